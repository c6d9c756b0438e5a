"""What the commands make of the files that people bring, from end to end."""

import numpy as np
import pytest
import yaml
from helpers import FORMATS, summary, write_csv

from estimation_nodes.simulation._road import Vehicle, road_field

TIMES = np.arange(150) / 25
NOISE = np.random.default_rng(0).normal(0, 0.02, (len(TIMES), 3))
QUIET, STILL = [18, 6, -45] + NOISE, [0, 0, 9.8] + NOISE[::-1]
PASS = 1e6 * road_field(TIMES, np.zeros((1, 3)), [Vehicle(3.5, 8, 2.0)])[:, 0]


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr("estimation_nodes.report.Page.picture", lambda *_: None)  # for speed


@pytest.mark.parametrize(
    ("header", "columns", "vehicles", "named"),
    [
        ("t,x,y,z,accel_x,accel_y,accel_z", (TIMES, QUIET + PASS, STILL), 1, "t, x, y, z"),
        ("t,ax,ay,az,mx,my,mz", (TIMES, STILL + PASS, QUIET), 0, "from 'mx'"),
        ("t,Bx1,By1,Bz1", (TIMES, QUIET + PASS), 1, "from 'Bx1'"),
        ("t,z", (TIMES, (QUIET + PASS)[:, 2]), 1, "t, z"),
        ("time,x,y,z", (1000 * TIMES, QUIET + PASS), 1, "(in ms)"),
    ],
)
def test_traffic_counts_from_the_magnetometer(tmp_path, fluxnav, header, columns, vehicles, named):
    log = write_csv(tmp_path / "log.csv", np.column_stack(columns), header)
    assert named in fluxnav("traffic", log, "--out", tmp_path).err.replace(" (in s)", "")
    times = [float(row.split(",")[0]) for row in (tmp_path / "passes.csv").read_text().split()[1:]]
    assert times == pytest.approx([3.5] * vehicles, abs=0.2)


@pytest.mark.parametrize(
    ("form", "scale"),
    [
        ("Raw:0,0,8192,0,0,0,{:.0f},{:.0f},{:.0f}", 10),
        ("Raw:0;0;8192;0;0;0;{:.0f};{:.0f};{:.0f};", 10),
        ("Uni:0.00\t0.00\t9.81\t0\t0\t0\t{:.2f}\t{:.2f}\t{:.2f}", 1),
        ('"Raw:0","0","8192","0","0","0","{:.0f}","{:.0f}","{:.0f}"', 10),
        ("1650000000,0,imu,{:e},{:e},{:e}" + ",0.0" * 9, 1e-6),
        ("X: {:.1f}  Y: {:.1f}  Z: {:.1f}  mG", 10),
        ("09:30:00.000 -> ({:.4f}, {:.4f}, {:.4f})", 0.01),
    ],
)
def test_a_printed_tumble_gives_its_centre_in_tesla(tmp_path, fluxnav, form, scale):
    directions = np.random.default_rng(1).normal(size=(80, 3))
    fields = [-8, 15, 22] + 48 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    (log := tmp_path / "log.txt").write_text("\n".join(form.format(*row) for row in scale * fields))
    fluxnav("calibrate", "magnetometer", log, "--out", tmp_path)
    offset = yaml.safe_load((tmp_path / "calibration.yaml").read_text())["offset"]
    assert np.array(offset, float) == pytest.approx([-8e-6, 15e-6, 22e-6], abs=5e-8)
    assert not summary(tmp_path)["warnings"]


@pytest.mark.parametrize(
    "cell", ["#N/A", "#DIV/0!", "#VALUE!", "#NAME?", "#WERT!", "#¿NOMBRE?", "#N/D"]
)
@pytest.mark.parametrize("text", ["x,y\n1,2\n{},0.5\n", "x;y\n{};0,5\n1;2\n", "{} 0.5\n1 2\n3 4\n"])
def test_a_failed_cell_is_no_comment(tmp_path, fluxnav, cell, text):
    (points := tmp_path / "points.csv").write_text(text.format(cell), "utf-8")
    assert "empty or impossible" in fluxnav("query", FORMATS / "map_v1.npz", points, code=1).err


def test_a_column_that_was_too_narrow_is_no_comment(tmp_path, fluxnav):
    (points := tmp_path / "points.csv").write_text("#########\nx\ty\n1\t2\n####\t0.5\n")
    assert "point 2 has an empty" in fluxnav("query", FORMATS / "map_v1.npz", points, code=1).err


def test_query_keeps_its_notes_off_the_table(tmp_path, fluxnav):
    (points := tmp_path / "points.csv").write_text("# by the door\n#1,2\nPos Y,Pos X\n2,1\n")
    printed = fluxnav("query", FORMATS / "map_v1.npz", points)
    assert "x from 'Pos X'" in printed.err
    assert np.loadtxt(printed.out.splitlines(), delimiter=",", skiprows=1)[:2].tolist() == [1, 2]
