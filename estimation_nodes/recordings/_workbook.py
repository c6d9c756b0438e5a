"""An .xlsx workbook as lines of text."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from estimation_nodes.core import FluxnavError, Notices, file_watch
from estimation_nodes.recordings._cells import is_number
from estimation_nodes.recordings._headings import Quantity, parse_heading

_PREVIEW = 50  # rows
_LARGEST = 2 << 30  # bytes unpacked


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def workbook_lines(path: Path, notices: Notices) -> Iterator[tuple[str, float]]:
    """Each row with tabs between its cells, and the share of the sheet that it completes."""
    file_watch().read.add(path)
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise FluxnavError(
            f"reading {path} needs openpyxl (apt install python3-openpyxl); or save it as CSV"
        ) from None
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _LARGEST:
            raise FluxnavError(f"{path} unpacks to over 2 GiB; save it as CSV")
    try:
        with path.open("rb") as file:
            with warnings.catch_warnings():  # of styles and extensions that do not concern us
                warnings.simplefilter("ignore")
                book = load_workbook(file, read_only=True, data_only=True)
            with closing(book):
                sheet = _chosen(book.worksheets, path, notices)
                length = sheet.max_row or 1 << 20
                sheet.reset_dimensions()  # some programs state too few rows
                width = 0
                for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                    width = max(width, len(row))
                    cells = [*map(_text, row), *[""] * (width - len(row))]
                    yield "\t".join(cells), min(number / length, 1.0)
    except Exception as error:  # each part of the archive fails in its own way
        raise FluxnavError(f"{path} is a damaged workbook: {error}") from error


def _chosen(sheets: list[Any], path: Path, notices: Notices) -> Any:
    """Phone apps give each sensor a sheet, under the same column names."""
    filled = [sheet for sheet in sheets if _holds_numbers(sheet)] or sheets
    magnetic = [sheet for sheet in filled if parse_heading(sheet.title).quantity is Quantity.FIELD]
    chosen = (magnetic or filled)[0]
    if len(filled) > 1:
        others = ", ".join(f"'{sheet.title}'" for sheet in filled if sheet is not chosen)
        tell = notices.inform if len(magnetic) == 1 else notices.warn
        tell("sheet", f"Of {path}, the sheet '{chosen.title}' is read, and not {others}.")
    return chosen


def _holds_numbers(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), _PREVIEW)
    return sum(any(is_number(_text(value)) for value in row) for row in rows) > 1


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else " ".join(str(value).replace('"', "").split())
