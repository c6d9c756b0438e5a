import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimation_nodes import FluxnavError
from estimation_nodes.core import Notices, from_yaw
from estimation_nodes.recordings import FIELD, YAW, Table, X, Y
from estimation_nodes.recordings._columns import TIME
from estimation_nodes.recordings._drive_table import DriveTable

PLAIN = "t,x,y,theta,mx,my,mz\n0.5,1.25,-2,0.1,10.5,-3,-45\n1,1234.5,2e-3,0,11,-3.5,-44\n"
ROWS = [[0.5, 1.25, -2, 0.1, 10.5, -3, -45], [1, 1234.5, 0.002, 0, 11, -3.5, -44]]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def table(folder, content, notices=None):
    (path := folder / "log.csv").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return Table(path, (TIME, X, Y, YAW, *FIELD), notices or Notices())


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(PLAIN.replace(",", separator) for separator in ("\t", ";", "|", "   ", " , ")),
        *(PLAIN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n,,,\n", ",\n")),
        ("Büro, 3. März\n\n" + PLAIN).encode("cp1252"),
        "sep=;\n" + GERMAN,
        GERMAN.replace("1234,5", "1.234,5"),
        GERMAN.replace(";", '","').replace("\n", '"\n"').join(('"', '"')),
        PLAIN.upper(),
        "# " + PLAIN + "# end\n",
        PLAIN.replace("-", "\u2212"),
        PLAIN.replace("t,x,y,theta,mx,my,mz", "Time (s),pos_x [m],Pos Y,Yaw,Mag X (µT),B_y,magZ"),
    ],
)
def test_every_way_of_saving_reads_the_same(tmp_path, content):
    assert table(tmp_path, content).read() == pytest.approx(np.array(ROWS))


def test_stated_units_are_honoured_in_any_column_order(tmp_path):
    read = table(
        tmp_path, "note,mz_nT,my_nT,mx_nT,heading (°),y_cm,x [mm],t_ms\nhi,3,2,1,180,50,20,1500"
    )
    assert read.read()[0] == pytest.approx([1.5, 0.02, 0.5, np.pi, 1, 2, 3])
    assert read.field_unit == "nT"


def test_units_may_have_a_row_of_their_own(tmp_path):
    rows = table(tmp_path, "t,x,y,theta,mx,my,mz\nms,[m],,deg,µT,µT,µT\n500,1,2,90,1,2,3").read()
    assert rows.tolist() == [[0.5, 1, 2, np.pi / 2, 1, 2, 3]]


def test_iso_times_and_empty_cells(tmp_path):
    rows = table(
        tmp_path, "time,x,y,yaw,mx,my,mz\n1970-01-02T01:00:00.25+01:00,1,2,3,,N/A,\n"
    ).read()
    assert rows[0, 0] == 86400.25
    assert np.isnan(rows[0, 4:]).all()


def test_a_footer_and_a_torn_last_row_are_skipped_aloud(tmp_path):
    notices = Notices()
    assert len(table(tmp_path, PLAIN + "Total,,,,,,\n2,1,", notices).read()) == 2
    warnings = [notice.text for notice in notices if notice.is_warning]
    assert [text.split(", ")[1] for text in warnings] == ["line 4", "line 5"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (PLAIN.splitlines()[0], "no rows"),
        (PLAIN.replace("theta", "angel"), r"lacks the column\(s\) theta"),
        (PLAIN.replace("1.25", "1.2x"), "line 2: '1.2x' in column x"),
        (PLAIN.replace("1.25", "oops"), "line 2: 'oops' in column x"),
        (PLAIN.replace(".", ","), "line 2.*semicolons"),
        (PLAIN.replace("t,x", "t,x (ft)"), "column x is in 'ft'"),
        (PLAIN.replace("mz", "mz,x"), "two columns named x"),
        ("t;x;y;theta;mx;my;mz\n1;1,234;0;0;1;1;1", "may or may not be decimal"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08\x00abcdefgh", "save a spreadsheet as CSV"),
    ],
)
def test_bad_tables_name_the_cause(tmp_path, content, message):
    with pytest.raises(FluxnavError, match=message):
        table(tmp_path, content).read()


@given(st.integers(0, len(PLAIN)), st.binary(max_size=8))
def test_mangled_tables_are_read_or_refused(tmp_path_factory, place, junk):
    content = PLAIN.encode()[:place] + junk + PLAIN.encode()[place + 1 :]
    try:
        outcome = table(tmp_path_factory.getbasetemp(), content).read().shape
    except FluxnavError as error:
        outcome = "log.csv" in str(error)
    assert outcome in (True, (1, 7), (2, 7))


@pytest.mark.parametrize(
    ("times", "step", "is_guess"),
    [
        (1.7e9 + np.arange(5) / 10, 0.1, False),
        (1.7e12 + 100 * np.arange(5), 0.1, False),
        (1.7e15 + 1e5 * np.arange(5), 0.1, False),
        (1.7e18 + 1e8 * np.arange(5), 0.1, False),
        (np.arange(5), 1, False),
        (5000 + 100 * np.arange(5), 0.1, True),
        (33.25 * np.arange(5), 0.03325, True),
        (1e5 * np.arange(5), 0.1, True),
        (4e13 + 1e8 * np.arange(5), 0.1, True),
    ],
)
def test_a_drives_times_are_in_the_unit_that_their_size_or_step_tells(
    tmp_path, times, step, is_guess
):
    rows = "".join(f"{time:f},0,0,0,20,0,-40\n" for time in times)
    (path := tmp_path / "log.csv").write_text(f"time,x,y,theta,mx,my,mz\n{rows}")
    notices = Notices()
    stamps = [record.stamp for record in DriveTable(path, notices)]
    assert np.diff(stamps[::2]) == pytest.approx(step, abs=1e-6)
    assert any(notice.key == "time_unit" for notice in notices) == is_guess


@pytest.mark.parametrize(
    ("prefix", "between", "time"), [("/", "/", "__time"), ("", ".", "header.stamp")]
)
def test_a_drive_exported_from_its_topics(tmp_path, prefix, between, time):
    values = {"imu orientation yaw": 2.0, "odom twist twist linear x": 9.0}
    values |= {"odom pose pose position x": 1.5, "odom pose pose position y": -2.0}
    quaternion = zip("xyzw", from_yaw(0.5).tolist(), strict=True)
    values |= {f"odom pose pose orientation {axis}": value for axis, value in quaternion}
    values |= {f"mag magnetic_field {axis}": 1e-5 * n for n, axis in enumerate("xyz", 1)}
    header = ",".join([time, *(prefix + name.replace(" ", between) for name in values)])
    (path := tmp_path / "log.csv").write_text(f"{header}\n7.5,{str([*values.values()])[1:-1]}\n")
    field, pose = DriveTable(path, Notices())
    assert field.field == pytest.approx([1e-5, 2e-5, 3e-5])
    assert (pose.stamp, *pose.position) == (7.5, 1.5, -2, 0)
    assert pose.orientation == pytest.approx(from_yaw(0.5))


def test_a_heading_in_degrees_that_is_not_called_so_is_doubted(tmp_path):
    rows = "".join(f"{n / 10},0,0,{3 * n},20,0,-40\n" for n in range(40))
    for name, is_doubted in (("yaw", True), ("yaw_deg", False)):
        (path := tmp_path / "log.csv").write_text(f"t,x,y,{name},mx,my,mz\n{rows}")
        list(DriveTable(path, notices := Notices()))
        assert ("theta_deg" in " ".join(map(str, notices))) == is_doubted


def test_a_few_jumps_do_not_make_a_heading_one_in_degrees(tmp_path):
    rows = "".join(f"{n / 10},0,0,{n / 20 + 2 * (n // 25)},20,0,-40\n" for n in range(400))
    (path := tmp_path / "log.csv").write_text(f"t,x,y,theta,mx,my,mz\n{rows}")
    list(DriveTable(path, notices := Notices()))
    assert not any(notice.is_warning for notice in notices)


def test_a_pipe_is_refused(tmp_path):
    os.mkfifo(path := tmp_path / "log.csv")
    with pytest.raises(FluxnavError, match="is a pipe"):
        DriveTable(path, Notices())
