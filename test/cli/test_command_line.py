import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import FORMATS, drive_rows, summary, write_csv, write_mcap
from rosbags.highlevel import AnyReader

from estimation_nodes.core import aligned_error
from estimation_nodes.maps import load_map
from estimation_nodes.simulation import simulate
from estimation_nodes.slam import Slam


def error(tum_file, drive):
    return aligned_error(np.loadtxt(tum_file)[:, 1:3], drive.truth[:, :2])


def test_slam_then_localize_from_a_bag(tmp_path, fluxnav, drive):
    bag = write_mcap(tmp_path / "<b>bag", drive)
    fluxnav("slam", bag, "--out", tmp_path, "--bag", "-p", "resolution=0.2")
    for name in ("trajectory.tum", "online.tum"):
        assert np.loadtxt(tmp_path / name)[:, 0] == pytest.approx(drive.times, abs=1e-6)
    assert error(tmp_path / "trajectory.tum", drive) < 0.08 < error_of_odometry(drive)
    told = summary(tmp_path)
    assert (told["warnings"], told["parameters"]["resolution"]) == ([], 0.2)
    assert told["figures"]["calibration"]["hard_iron_uT"]["value"] == pytest.approx(
        [3, -2, 0], abs=1
    )
    report = (tmp_path / "report.html").read_text()
    assert report.count("data:image/png") == 3
    assert "&lt;b&gt;bag" in report

    with AnyReader([tmp_path / "results"]) as reader:
        last = {c.topic: reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages()}
    grid, place = last["/magnetic_map"], last["/pose"].pose.pose.position
    assert [place.x, place.y] == pytest.approx(
        np.loadtxt(tmp_path / "online.tum")[-1, 1:3], abs=1e-5
    )
    corner = grid.info.origin.position
    cells = grid.data.reshape(grid.info.height, grid.info.width)
    assert cells[int((place.y - corner.y) / 0.2), int((place.x - corner.x) / 0.2)] > 0
    assert {"/tf", "/path", "/magnetic_map/arrows", "/magnetic_map/uncertainty"} < last.keys()

    fluxnav("localize", bag, "--map", tmp_path / "map.npz", "--out", tmp_path / "again", "--bag")
    found, mapped = (
        np.loadtxt(tmp_path / name)[300:, 1:3] for name in ("again/online.tum", "trajectory.tum")
    )
    assert np.linalg.norm(found - mapped, axis=1).mean() < 0.1


def error_of_odometry(drive):
    return aligned_error(drive.odometry[:, :2], drive.truth[:, :2])


def test_a_missing_mount_is_named_and_can_be_given(tmp_path, fluxnav, drive):
    bag = write_mcap(tmp_path / "bag", list(drive)[1:])
    refusal = fluxnav("slam", bag, "--out", tmp_path / "out", code=1).err
    assert "'base_link' and 'magnetometer'" in refusal
    assert "--static-tf" in refusal
    mount = "base_link", "magnetometer", 0.15, 0, 0.1, -3.14159, 0, 1.5708
    fluxnav("slam", bag, "--out", tmp_path, "--static-tf", *mount)
    assert error(tmp_path / "trajectory.tum", drive) < 0.08


def test_a_restart_keeps_both_maps_and_the_fuller_gets_the_name(tmp_path, fluxnav, drive):
    rows = drive_rows(drive)
    fluxnav(
        "slam",
        write_csv(tmp_path / "twice.csv", np.vstack([rows[:250], rows[:80]])),
        "--out",
        tmp_path,
    )
    sizes = [
        len(load_map(tmp_path / f"map{part}.npz").gp_map.positions)
        for part in ("", ".part1", ".part2")
    ]
    assert sizes[0] == sizes[1] > 2 * sizes[2]
    assert np.diff(np.loadtxt(tmp_path / "trajectory.tum")[:, 0]) == pytest.approx(
        [0.1] * 329, abs=1e-5
    )


def test_an_even_field_is_warned_of(tmp_path, fluxnav, drive):
    even = simulate(drive.truth[:400], seed=0, strength=0.02)
    printed = fluxnav("slam", write_csv(tmp_path / "even.csv", drive_rows(even)), "--out", tmp_path)
    assert "too even to navigate by" in printed.err
    assert "too even to navigate by" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("count", [8, 30])
@pytest.mark.parametrize("moving", [True, False])
def test_tiny_and_motionless_recordings_work(tmp_path, fluxnav, drive, count, moving):
    rows = drive_rows(drive)[:count] * [1, moving, moving, moving, 1, 1, 1]
    fluxnav("slam", write_csv(tmp_path / "tiny.csv", rows), "--out", tmp_path)
    assert np.loadtxt(tmp_path / "trajectory.tum")[:, 1] == pytest.approx(rows[:, 1], abs=0.05)


def test_an_interrupted_replay_keeps_its_results(tmp_path, fluxnav, drive, monkeypatch):
    def process(self, record):
        if record.stamp == 1020.0 and not hasattr(record, "field"):
            os.kill(os.getpid(), signal.SIGINT)
        return original(self, record)

    original = Slam.process
    monkeypatch.setattr(Slam, "process", process)
    fluxnav("slam", write_csv(tmp_path / "log.csv", drive_rows(drive)), "--out", tmp_path, code=130)
    assert np.loadtxt(tmp_path / "trajectory.tum")[-1, 0] == 1020.0
    assert "Interrupted" in summary(tmp_path)["warnings"][0]


def test_an_interruption_of_the_last_smoothing_keeps_all(tmp_path, fluxnav, drive, monkeypatch):
    def finish(self):
        os.kill(os.getpid(), signal.SIGINT)
        return original(self)

    original, rows = Slam.finish, drive_rows(drive)[:200]
    monkeypatch.setattr(Slam, "finish", finish)
    fluxnav("slam", write_csv(tmp_path / "log.csv", rows), "--out", tmp_path, code=130)
    assert len(np.loadtxt(tmp_path / "trajectory.tum")) == len(rows)
    assert (tmp_path / "map.npz").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("slam nothing.csv --out out", "nothing.csv does not exist"),
        # Newer Pythons say of such a name that it does not exist.
        pytest.param(f"slam {'a' * 300} --out out", "a" * 300, id="too long a name"),
        ("slam log.csv --out log.csv/out", "not a writable folder"),
        ("slam log.csv --out out --preset handheldd", "Did you mean 'handheld'"),
        ("slam log.csv --out out -p max_speed", "NAME=VALUE"),
        ("slam log.csv --out out --params nothing.yaml", "cannot read nothing.yaml"),
        ("slam log.csv --out out --static-tf a b 1 2 3 0 0 x", "six numbers"),
        ("slam . --out out", "without .db3 or .mcap"),
        ("localize log.csv --map log.csv --out out", "not a fluxnav map"),
        (f"query {FORMATS}/map_v1.npz gaps.csv", "point 2 has an empty"),
        ("run magnetic_slm log.csv --out out", "Did you mean 'magnetic_slam'"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(
    tmp_path, fluxnav, drive, monkeypatch, words, message
):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "log.csv", drive_rows(drive)[:20])
    (tmp_path / "gaps.csv").write_text("x,y,z\n1,2,3\n1,,3\n")
    printed = fluxnav(*words.split(), code=1)
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert not (tmp_path / "out").exists()


def test_a_full_disk_behind_the_output_gets_one_line():
    program = "import sys; from estimation_nodes.cli._main import main; sys.exit(main())"
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-c", program, "plugins"], stdout=full, stderr=subprocess.PIPE
        )
    assert (done.returncode, done.stderr) == (1, b"fluxnav: error: No space left on device\n")
