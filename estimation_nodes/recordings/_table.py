"""Stream numbers from a table, however it was saved."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from statistics import median_low

import numpy as np

from estimation_nodes.core import Array, FluxnavError, Notices, within
from estimation_nodes.recordings._cells import (
    TIME_OF_DAY,
    decimal_mark,
    is_comment,
    is_number,
    is_time,
    parse_number,
    split,
)
from estimation_nodes.recordings._columns import TIME, Column
from estimation_nodes.recordings._headings import FIELD_UNITS, Quantity
from estimation_nodes.recordings._layout import Place, Request, find_layout
from estimation_nodes.recordings._mixed_rows import magnetometers_rows
from estimation_nodes.recordings._sheet import Sheet
from estimation_nodes.recordings._time_unit import time_unit

_DAY = 86_400.0  # s
_GRAVITY = (9.81, 1.0)  # in m/s² and in g
_LIKE_GRAVITY = 0.05
_MOST_NAMED = 14


class Table:
    """Rows of the wanted columns, scaled to SI units. An absent optional column reads as NaN.

    Every table is read through this class. It tells which columns it takes when it is first read.
    """

    def __init__(
        self,
        source: Path | Sheet,
        required: Sequence[Column],
        notices: Notices,
        optional: Sequence[Column] = (),
        header_is_optional: bool = False,
        longest_step: float = 1000.0,
    ) -> None:
        """Times that usually rise by more than `longest_step` are not taken for seconds."""
        self._sheet = source if isinstance(source, Sheet) else Sheet(source, notices)
        self._path, self._notices, self._longest_step = self._sheet.path, notices, longest_step
        request = Request(required, optional, header_is_optional)
        self._columns, self._layout = request.columns, find_layout(self._sheet, request, notices)
        self._places = self._layout.places
        self._preview = self._sheet.rows(self._layout.start, self._layout.separator)
        labels = {column.name for column in self._columns if column.is_label}
        numeric = (place for name, place in self._places.items() if name not in labels)
        mark = decimal_mark(chain.from_iterable(map(self._cells, numeric)))
        if mark is None:
            raise FluxnavError(
                f"{self._path}: in numbers like 1,234 the comma may or may not be decimal; "
                "use points"
            )
        self._mark = mark
        self._only: tuple[int, str] | None = None  # a column, and what the rows to read have in it
        self.labels: dict[str, int] = {}  # the number of each text that a column of labels had

    @property
    def progress(self) -> float:
        return self._sheet.progress

    def has(self, column: Column) -> bool:
        return column.name in self._places

    def kinship(self, column: Column, other: Column) -> int:
        """How many first words their headings share; -1 if the first column is absent."""
        place = self._places.get(column.name)
        return place.kinship(self._places[other.name]) if place else -1

    def disregard(self, *columns: Column) -> None:
        """These optional columns are to read as NaN, even if they are there."""
        for column in columns:
            self._places.pop(column.name, None)
        if TIME in columns:
            self._layout.nanoseconds = None

    def keep_to_one_sensor(self, column: Column) -> None:
        """Where several sensors' rows fill this column, read only the magnetometer's."""
        cells = self._cells(self._places[column.name])
        filled = [row for row, cell in zip(self._preview, cells, strict=True) if cell.strip()]
        with within(self._path):
            self._only = magnetometers_rows(self._layout.headings, filled)
        if self._only:
            self._preview = list(filter(self._is_wanted, self._preview))
            self._notices.inform("one_sensor", f"Only the rows of '{self._only[1]}' are read.")

    def unit(self, column: Column) -> str:
        """As the header states it, or empty."""
        return self._places[column.name].unit if self.has(column) else ""

    @property
    def field_unit(self) -> str:
        """As the header states it, or empty."""
        units = {FIELD_UNITS.get(self._places[name].unit, "") for name in ("mx", "my", "mz")} - {""}
        if len(units) > 1:
            raise FluxnavError(f"{self._path}: the field's columns differ in unit")
        return units.pop() if units else ""

    def is_like_gravity(self, columns: Sequence[Column]) -> bool:
        """Whether the columns have an accelerometer's strength, and no name or unit of a field."""
        places = [self._places[column.name] for column in columns if self.has(column)]
        if len(places) < 3 or any(
            (place.heading and place.heading.quantity is Quantity.FIELD)
            or place.unit not in ("", "g", "raw")
            for place in places
        ):
            return False
        strengths = np.hypot.reduce([self._numbers(place) for place in places])
        if not len(strengths := strengths[np.isfinite(strengths)]):
            return False
        return any(abs(np.median(strengths) / one - 1) < _LIKE_GRAVITY for one in _GRAVITY)

    def warn_of_gravity(self, columns: Sequence[Column]) -> None:
        if self.is_like_gravity(columns):
            self._notices.warn(
                "gravity",
                f"{', '.join(str(self._places[column.name]) for column in columns)} have the "
                "strength of gravity. Are they an accelerometer's? If not, name them mx, my, mz.",
            )

    def __iter__(self) -> Iterator[list[float]]:
        self._settle_time_unit()
        picks = [self._pick(column) for column in self._columns]
        self._tell_columns()
        rows = self._rows(picks)
        if (first := next(rows, None)) is None:
            raise FluxnavError(f"{self._path} has no rows of numbers")
        rows, time = chain([first], rows), self._places.get(TIME.name)
        if time and any(TIME_OF_DAY.fullmatch(cell.strip()) for cell in self._cells(time)):
            return _past_midnight(rows, self._columns.index(TIME))
        return rows

    def read(self) -> Array:
        return np.fromiter(chain.from_iterable(self), float).reshape(-1, len(self._columns))

    def _is_wanted(self, cells: list[str]) -> bool:
        if self._only is None:
            return any(map(str.strip, cells))
        index, label = self._only
        return index < len(cells) and cells[index].strip() == label

    def _numbered(self, label: str) -> int:
        with suppress(ValueError):
            if math.isfinite(number := parse_number(label, self._mark)):
                label = f"{number:.17g}"  # 1 and 1.0 are the same
        return self.labels.setdefault(label, len(self.labels))

    def _cells(self, place: Place) -> list[str]:
        return ["".join(row[place.index : place.index + 1]) for row in self._preview]

    def _numbers(self, place: Place) -> Array:
        numbers = np.full(len(self._preview), np.nan)
        for index, cell in enumerate(self._cells(place)):
            with suppress(ValueError):
                numbers[index] = parse_number(cell, self._mark)
        return numbers

    def _settle_time_unit(self) -> None:
        if (time := self._places.get(TIME.name)) is None or time.unit:
            return
        if not (self._layout.nanoseconds or any(map(is_time, self._cells(time)))):
            unit = time_unit(self._numbers(time), self._longest_step, self._notices)
            self._places[TIME.name] = Place(time.index, unit, time.heading)

    def _tell_columns(self) -> None:
        parts = []
        for name, place in sorted(self._places.items(), key=lambda item: item[0] != TIME.name):
            is_same = place.heading and place.heading.text == name
            unit = f" (in {place.unit})" if name == TIME.name and place.unit else ""
            parts.append((name if is_same else f"{name} from {place}") + unit)
        if len(parts) > _MOST_NAMED:
            parts[_MOST_NAMED - 4 : -1] = [f"{len(parts) - _MOST_NAMED + 3} more"]
        dialect = f", as {self._sheet.dialect}" if self._sheet.dialect else ""
        self._notices.inform(
            f"columns of {self._path}", f"Reading {self._path.name}{dialect}: {', '.join(parts)}."
        )

    def _pick(self, column: Column) -> tuple[int, float]:
        place = self._places.get(column.name, Place(-1))
        if place.unit and place.unit not in column.units:
            known = ", ".join(column.units) or "none"
            raise FluxnavError(
                f"{self._path}: column {column.name} is in '{place.unit}'; known units: {known}"
            )
        return place.index, column.units.get(place.unit, 1.0)

    def _rows(self, picks: list[tuple[int, float]]) -> Iterator[list[float]]:
        layout, columns, separator = self._layout, self._columns, self._layout.separator
        usual_width = min(layout.width, median_low(map(len, self._preview or [[]])))
        if fraction := layout.nanoseconds:
            columns, picks = (*columns, TIME), [*picks, (fraction.index, 1e-9)]
        for number, line in islice(self._sheet.lines(), layout.start, None):
            if line is None:
                text = f"Skipped {self._path}, line {number}, which is unlike the others."
                self._notices.warn("odd_line", text)
            elif not is_comment(line) and self._is_wanted(cells := split(line, separator)):
                if not line.endswith("\n") and _is_torn(cells, usual_width):
                    cells.pop()
                if row := self._row(number, cells, columns, picks):
                    if fraction:
                        row[columns.index(TIME)] += row.pop()
                    yield row

    def _row(
        self,
        number: int,
        cells: list[str],
        columns: Sequence[Column],
        picks: list[tuple[int, float]],
    ) -> list[float]:
        place, width = f"{self._path}, line {number}", self._layout.width
        if any(map(str.strip, cells[width:])):
            raise FluxnavError(
                f"{place}: {len(cells)} values under {width} columns; "
                "with decimal commas, separate columns by semicolons"
            )
        row = []
        for column, (index, scale) in zip(columns, picks, strict=True):
            try:
                if index < 0:
                    row.append(math.nan)
                elif column.is_label:
                    row.append(self._numbered(cells[index].strip()))
                else:
                    row.append(scale * parse_number(cells[index], self._mark))
            except IndexError:
                self._notices.warn("short_row", f"Skipped {place}, which is cut short.")
                return []
            except ValueError:
                if re.search(r"\d", cells[index]) or (row and is_number(cells[picks[0][0]])):
                    value = cells[index].strip()[:40]
                    raise FluxnavError(
                        f"{place}: '{value}' in column {column.name} is not a number"
                    ) from None
                self._notices.warn("text_row", f"Skipped {place}, which holds text.")
                return []
        return row


def _is_torn(cells: Sequence[str], width: int) -> bool:
    """Whether a file's last line may break off within its last cell."""
    return len(cells) < width or bool(re.fullmatch(r"\s*[-+]?[\d.,]+[eE][-+]?", cells[-1]))


def _past_midnight(rows: Iterator[list[float]], index: int) -> Iterator[list[float]]:
    days, latest = 0.0, 0.0
    for row in rows:
        if math.isfinite(row[index]):
            days += _DAY * (row[index] < latest - _DAY / 2)
            latest = row[index]
        row[index] += days
        yield row
