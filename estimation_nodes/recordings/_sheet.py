"""A file as the lines of a plain table, whether it is one, a workbook or a program's printout."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

from estimation_nodes.core import FluxnavError, Notices, open_text
from estimation_nodes.recordings._cells import SEPARATORS, is_comment, is_number, is_time, split
from estimation_nodes.recordings._headings import Heading, parse_heading
from estimation_nodes.recordings._printouts import Line, recognise
from estimation_nodes.recordings._workbook import is_workbook, workbook_lines

_PREVIEW = 500  # lines
_FEW = 10  # lines
_LONGEST_LINE = 1 << 16
_FEWEST_TIMES = 20  # rows that must rise before a column without a name counts as the time


@dataclass(frozen=True)
class Header:
    """A line that may name the columns, split one way."""

    start: int  # how many lines come before the first row
    separator: str
    headings: list[Heading]


@dataclass(frozen=True)
class BareRows:
    """The shape of a table, from its numbers alone."""

    start: int
    separator: str
    width: int
    times: int  # how many of the first columns are times


class Sheet:
    def __init__(self, path: Path, notices: Notices) -> None:
        self.path, self.progress = path, 0.0
        if path.is_fifo():
            raise FluxnavError(f"{path} is a pipe, which cannot be read twice; save it to a file")
        self._is_workbook = is_workbook(path)
        start = [line for _, line in islice(self._file_lines(notices), _PREVIEW)]
        if any("\0" in line for line in start):
            raise FluxnavError(
                f"{path} is neither a text table nor a bag; "
                "save a spreadsheet as CSV or .xlsx, and unpack an archive"
            )
        if not any(map(str.strip, start)):
            raise FluxnavError(f"{path} is empty")
        self.dialect, self._rewrite = recognise(start)
        self.preview = [line or "" for _, line in self._rewrite(enumerate(start, 1))]
        if self.dialect and len(start) == _PREVIEW:  # its rows may take many lines each
            self.preview = [line or "" for _, line in islice(self.lines(), _PREVIEW)]

    def lines(self) -> Iterator[Line]:
        return self._rewrite(self._file_lines(Notices()))

    def headers(self) -> Iterator[Header]:
        for index, line in enumerate(self.preview):
            for separator in SEPARATORS if re.search(r"[^\W\deE]", line) else ():
                names = _names(line, separator)
                if names and (separator != " " or len(names) <= self._most_words(index + 1)):
                    yield Header(index + 1, separator, list(map(parse_heading, names)))

    def rows(self, start: int, separator: str) -> list[list[str]]:
        """Those of the preview."""
        lines = (line for line in self.preview[start:] if not is_comment(line))
        return [row for line in lines if any(map(str.strip, row := split(line, separator)))]

    def bare_rows(self) -> BareRows | None:
        found = {
            index: row
            for index, line in enumerate(self.preview)
            if not is_comment(line) and (row := _bare_row(line))
        }
        if not found:
            return None
        shapes = Counter((separator, len(cells)) for separator, cells in found.values())
        (((separator, width), _),) = shapes.most_common(1)
        rows = [cells for mark, cells in found.values() if (mark, len(cells)) == (separator, width)]
        times = 0
        while times < width - 1 and _are_times([row[times] for row in rows]):
            times += 1
        start = min(found)
        while start and _is_spoilt_row(self.preview[start - 1], separator):
            start -= 1
        return BareRows(start, separator, width, times)

    def _most_words(self, start: int) -> float:
        """Of the next rows. A header with more has spaces within its names."""
        rows = (line for line in self.preview[start:] if line.strip() and not is_comment(line))
        return max((len(row.split()) for row in islice(rows, _FEW)), default=math.inf)

    def _file_lines(self, notices: Notices) -> Iterator[tuple[int, str]]:
        lines = workbook_lines(self.path, notices) if self._is_workbook else _text_lines(self.path)
        for number, (line, progress) in enumerate(lines, 1):
            self.progress = progress
            yield number, line


def _text_lines(path: Path) -> Iterator[tuple[str, float]]:
    with open_text(path) as file:
        size, read = max(path.stat().st_size, 1), 0
        while line := file.readline(_LONGEST_LINE):
            read += len(line)
            yield line.strip("\ufeff\x1a"), read / size


def _names(line: str, separator: str) -> list[str]:
    """Empty if the line is mostly numbers, or is plainly split by something else."""
    text = line.lstrip("#% ")
    if separator == " ":
        text = re.sub(r" +(?=[(\[])", "", text)  # a unit belongs to its name
    cells = split(text, separator)
    is_unsplit = len(cells) == 1 and re.match(r"[^(\[]*[\t;,|]", text)
    return [] if is_unsplit or 2 * sum(map(is_number, cells)) > len(cells) else cells


def _bare_row(line: str) -> tuple[str, list[str]] | None:
    """Spaces go before commas, which may be decimal."""
    line = line.strip().rstrip(",;")
    for separator in ("\t", ";", " ", ",", "|"):
        cells = split(line, separator)
        if len(cells) > 1 and all(is_number(cell) or is_time(cell) for cell in cells):
            return separator, cells
    return ("\t", [line]) if is_number(line) else None


def _is_spoilt_row(line: str, separator: str) -> bool:
    """Mostly numbers, so no title: it must be refused or skipped aloud."""
    cells = split(line, separator)
    return not is_comment(line) and 2 * sum(map(is_number, cells)) >= len(cells) > 1


def _are_times(cells: list[str]) -> bool:
    if all(map(is_time, cells)):
        return True
    if len(cells) < _FEWEST_TIMES or not all(map(is_number, cells)):
        return False
    values = [float(cell.replace(",", ".").replace("\u2212", "-")) for cell in cells]
    return all(before <= after for before, after in pairwise(values)) and (
        len(set(values)) > len(values) / 2
    )
