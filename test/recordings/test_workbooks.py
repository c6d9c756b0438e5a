"""Tables saved as .xlsx."""

import sys
from datetime import datetime, timedelta

import numpy as np
import pytest

from estimation_nodes import FluxnavError
from estimation_nodes.core import Notices
from estimation_nodes.recordings import BARE_FIELD, Table
from estimation_nodes.recordings._columns import TIME

openpyxl = pytest.importorskip("openpyxl")

HEADER = ["t", "x", "y", "z"]
ROWS = [[0.5, 20.25, -3, 44], [1, 1234.5, 2e-7, -44]]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := folder / "log.xlsx")
    return path


def read(path):
    """The rows and the warnings."""
    rows = Table(path, (TIME, *BARE_FIELD), notices := Notices()).read()
    return rows, " ".join(str(notice) for notice in notices if notice.is_warning)


@pytest.mark.parametrize(
    "sheets",
    [
        {"Sheet1": [HEADER, *ROWS]},
        {"Sheet1": [["Hall 2"], [], *([None, *row] for row in (HEADER, *ROWS))]},
        {"Sheet1": [HEADER, *([str(value).replace(".", ",") for value in row] for row in ROWS)]},
        {"Sheet1": [[*HEADER, "note"], [*ROWS[0], 'a "b"\tc\nd'], ROWS[1]]},
        {"Notes": [["Measured by the door"]], "Data": [HEADER, *ROWS]},
        {
            "Accelerometer": [HEADER, [0, 0, 0, 9.8], [1, 0, 0, 9.8]],
            "Magnetometer": [HEADER, *ROWS],
        },
    ],
)
def test_the_table_is_found_in_the_workbook(tmp_path, sheets):
    rows, warnings = read(workbook(tmp_path, **sheets))
    assert (rows.tolist(), warnings) == (ROWS, "")


def test_sheets_that_are_left_out_are_named(tmp_path):
    path = workbook(tmp_path, Monday=[HEADER, *ROWS], Tuesday=[HEADER, *ROWS])
    assert "'Monday' is read, and not 'Tuesday'" in read(path)[1]


def test_dates_and_failed_cells(tmp_path):
    start = datetime(2024, 2, 29, 23, 59, 59, 500_000)
    later = start + timedelta(seconds=0.75)
    rows, _ = read(workbook(tmp_path, Data=[HEADER, [start, 1, 2, 3], [later, "#DIV/0!", 2, 3]]))
    assert rows[:, 0] == pytest.approx([1709251199.5, 1709251200.25], abs=1e-3)
    assert np.isnan(rows[1, 1])


def test_a_damaged_workbook_and_a_missing_library_are_named(tmp_path, monkeypatch):
    path = workbook(tmp_path, Data=[HEADER, *ROWS])
    whole = path.read_bytes()
    path.write_bytes(whole.replace(b"sheet1.xml", b"sheet2.xml", 1))
    with pytest.raises(FluxnavError, match="damaged workbook"):
        read(path)
    path.write_bytes(whole)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(FluxnavError, match=r"needs openpyxl .* or save it as CSV"):
        read(path)
