"""Stream numbers from a text table, however it was saved."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from estimation_nodes.core import Array, FluxnavError, Notices, open_text
from estimation_nodes.recordings._cells import decimal_mark, parse_number, split_heading
from estimation_nodes.recordings._columns import FIELD_UNITS, Column

_SEPARATORS = ("\t", ";", ",", "|", " ")
_PREVIEW = 500  # lines
_LONGEST_LINE = 1 << 16


class Table:
    """Rows of the wanted columns, scaled to SI units. An absent optional column reads as NaN."""

    def __init__(
        self,
        path: Path,
        required: Sequence[Column],
        notices: Notices,
        optional: Sequence[Column] = (),
        header_is_optional: bool = False,
    ) -> None:
        self._path, self._notices = path, notices
        self._required, self._columns = required, (*required, *optional)
        self._found: dict[str, tuple[int, str]] = {}
        preview = list(islice(self._lines(), _PREVIEW))
        if any("\0" in line for line in preview):
            raise FluxnavError(
                f"{path} is neither a text table nor a bag; save a spreadsheet as CSV"
            )
        if not self._find_header(preview) and not (header_is_optional and self._count_off(preview)):
            raise FluxnavError(self._no_header(preview))
        rows = (_split(line, self._separator) for line in preview[self._start :])
        wanted = [index for index, _ in self._found.values()]
        mark = decimal_mark(row[index] for row in rows for index in wanted if index < len(row))
        if mark is None:
            raise FluxnavError(
                f"{path}: in numbers like 1,234 the comma may or may not be decimal; use points"
            )
        self._mark = mark
        self.progress = 0.0

    def has(self, column: Column) -> bool:
        return column.name in self._found

    @property
    def field_unit(self) -> str:
        """As the header states it, or empty."""
        units = {FIELD_UNITS.get(self._found[name][1], "") for name in ("mx", "my", "mz")} - {""}
        if len(units) > 1:
            raise FluxnavError(f"{self._path}: the field's columns differ in unit")
        return units.pop() if units else ""

    def __iter__(self) -> Iterator[list[float]]:
        picks = [self._pick(column) for column in self._columns]
        size, read, any_row = max(self._path.stat().st_size, 1), 0, False
        for number, line in enumerate(self._lines(), 1):
            read += len(line)
            self.progress = read / size
            if number <= self._start or line.lstrip().startswith("#"):
                continue
            cells = _split(line, self._separator)
            if any(map(str.strip, cells)) and (row := self._row(number, cells, picks)):
                any_row = True
                yield row
        if not any_row:
            raise FluxnavError(f"{self._path} has no rows of numbers")

    def read(self) -> Array:
        return np.fromiter(self, np.dtype((float, len(self._columns))))

    def _pick(self, column: Column) -> tuple[int, float]:
        index, unit = self._found.get(column.name, (-1, ""))
        if unit and unit not in column.units:
            known = ", ".join(column.units)
            raise FluxnavError(
                f"{self._path}: column {column.name} is in '{unit}'; known units: {known}"
            )
        return index, column.units.get(unit, 1.0)

    def _row(self, number: int, cells: list[str], picks: list[tuple[int, float]]) -> list[float]:
        place = f"{self._path}, line {number}"
        if any(map(str.strip, cells[self._width :])):
            raise FluxnavError(
                f"{place}: {len(cells)} values under {self._width} columns; "
                "with decimal commas, separate columns by semicolons"
            )
        row = []
        for column, (index, scale) in zip(self._columns, picks, strict=True):
            try:
                row.append(
                    math.nan if index < 0 else scale * parse_number(cells[index], self._mark)
                )
            except IndexError:
                self._notices.warn("short_row", f"Skipped {place}, which is cut short.")
                return []
            except ValueError:
                if re.search(r"\d", cells[index]) or (row and self._is_number(cells[picks[0][0]])):
                    value = cells[index].strip()[:40]
                    raise FluxnavError(
                        f"{place}: '{value}' in column {column.name} is not a number"
                    ) from None
                self._notices.warn("text_row", f"Skipped {place}, which holds text.")
                return []
        return row

    def _lines(self) -> Iterator[str]:
        with open_text(self._path) as file:
            while line := file.readline(_LONGEST_LINE):
                yield line.strip("\ufeff\x1a")

    def _find_header(self, preview: list[str]) -> bool:
        self._closest: dict[str, tuple[int, str]] = {}
        for number, line in enumerate(preview):
            if not re.search(r"[^\W\d]", line):
                continue
            for separator in _SEPARATORS:
                headings = _split(line.lstrip("#% "), separator)
                found = {c.name: hit for c in self._columns if (hit := self._locate(c, headings))}
                if all(column.name in found for column in self._required):
                    self._found, self._separator = found, separator
                    self._start, self._width = number + 1, len(headings)
                    self._take_units("".join(preview[number + 1 : number + 2]))
                    return True
                self._closest = max(self._closest, found, key=len)
        return False

    def _take_units(self, line: str) -> None:
        """Loggers often put the units in a row of their own, under the names."""
        units = [split_heading(f"({cell}")[1] for cell in _split(line, self._separator)]
        is_dashes = re.fullmatch(r"[\W_]*-[\W_]*", line)
        if not (any(units) or is_dashes) or re.search(r"\d", line):
            return
        self._start += 1
        for name, (index, stated) in self._found.items():
            self._found[name] = index, stated or "".join(units[index : index + 1])

    def _locate(self, column: Column, headings: list[str]) -> tuple[int, str] | None:
        hits = sorted(
            (hit[0], index, hit[1]) for index, h in enumerate(headings) if (hit := column.match(h))
        )
        if len(hits) > 1 and hits[0][0] == hits[1][0] and len(headings) >= len(self._required):
            raise FluxnavError(f"{self._path} has two columns named {column.name}; rename one")
        return hits[0][1:] if hits else None

    def _count_off(self, preview: list[str]) -> bool:
        """Without a header, the columns are taken in order."""
        for number, line in enumerate(preview):
            for separator in ("\t", ";", " ", ",", "|"):
                cells = _split(line.strip().rstrip(",;"), separator)
                if len(self._required) <= len(cells) <= len(self._columns) and all(
                    map(self._is_number, cells)
                ):
                    self._found = {
                        c.name: (i, "") for i, c in enumerate(self._columns[: len(cells)])
                    }
                    self._separator, self._start, self._width = separator, number, len(cells)
                    return not self._closest
        return False

    @staticmethod
    def _is_number(cell: str) -> bool:
        return bool(
            re.fullmatch(r"\s*[+\-\u2212]?(\d+([.,]\d+|\.)?|\.\d+)([eE][+-]?\d+)?\s*", cell)
        )

    def _no_header(self, preview: list[str]) -> str:
        if not any(map(str.strip, preview)):
            return f"{self._path} is empty"
        needed = [column.name for column in self._required]
        missing = ", ".join(name for name in needed if name not in self._closest)
        return (
            f"{self._path} lacks the column(s) {missing}; its header must name {', '.join(needed)}"
        )


def _split(line: str, separator: str) -> list[str]:
    line = line.rstrip("\r\n")
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(None if separator == " " else separator)
