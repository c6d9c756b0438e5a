"""`calibrate magnetometer` tells a sensor whose axes disagree with the heading."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import as_transform, odometry, summary, write_csv, write_mcap
from scipy.spatial.transform import Rotation

from estimation_nodes import MagneticField, Transform

EARTH, BIAS = np.array([17.0, 4.0, -46.0]), np.array([12.0, -7.0, 3.0])
TIMES = np.arange(150) / 10
YAWS = 0.5 * TIMES
UPSIDE_DOWN = np.diag([1, -1, -1])


@pytest.fixture
def calibrate(tmp_path, fluxnav, monkeypatch):
    monkeypatch.setattr("estimation_nodes.report.Page.picture", lambda *_: None)  # for speed

    def run(source, *words):
        fluxnav("calibrate", "magnetometer", source, "--out", tmp_path / "out", *words)
        found = summary(tmp_path / "out")
        return found["figures"], " ".join(found["warnings"])

    return run


def turned(yaws=YAWS):
    """The field along the robot's axes, written out for a turn about z."""
    north, west, up = EARTH
    cos, sin = np.cos(yaws), np.sin(yaws)
    return np.column_stack([cos * north + sin * west, cos * west - sin * north, up + 0 * yaws])


def sensed(fields, mount):
    return (
        fields @ np.transpose(mount) + BIAS + np.random.default_rng(0).normal(0, 0.1, fields.shape)
    )


def with_axes(fields, axes):
    return np.column_stack(
        [fields[:, "xyz".index(axis[-1])] * (-1 if "-" in axis else 1) for axis in axes.split(",")]
    )


def table(folder, headings, fields, names="theta"):
    return write_csv(folder / "turn.csv", np.column_stack([headings, fields]), f"{names},mx,my,mz")


@pytest.mark.parametrize("yaws", [YAWS, -YAWS, (YAWS + np.pi) % (2 * np.pi) - np.pi])
def test_a_sound_sensor_draws_no_warning(tmp_path, calibrate, yaws):
    drifting = yaws + 0.03 * TIMES
    log = table(tmp_path, drifting, sensed(turned(yaws), np.eye(3)))
    figures, warnings = calibrate(log, "--planar")
    assert (figures["axes"], warnings) == ("as the heading", "")


@pytest.mark.parametrize(
    ("mount", "word"),
    [
        (np.diag([1, -1, 1]), "mirrored"),
        (np.diag([-1, 1, 1]), "mirrored"),
        (np.eye(3)[[1, 0, 2]], "mirrored"),
        (UPSIDE_DOWN, "mirrored"),
        (np.eye(3)[[2, 0, 1]], "turned"),
    ],
)
def test_wrong_axes_are_named_with_a_remedy_that_works(tmp_path, calibrate, mount, word):
    fields = sensed(turned(), mount)
    figures, warnings = calibrate(table(tmp_path, YAWS, fields), "--planar")
    assert figures["axes"] == word
    assert f"from x,y,z to {figures['axes_north']}" in warnings
    assert ("no transform can undo" in warnings.partition("South")[0]) == (np.linalg.det(mount) < 0)
    mended = with_axes(fields, figures["axes_north"])
    assert (mended[:, 2] < 0).all()
    assert calibrate(table(tmp_path, YAWS, mended), "--planar")[1] == ""


@pytest.mark.parametrize("name", ["yaw", "yaw_deg"])
def test_a_heading_in_degrees_serves_too(tmp_path, calibrate, name):
    log = table(tmp_path, np.degrees(YAWS) % 360, sensed(turned(), UPSIDE_DOWN), name)
    assert calibrate(log, "--planar")[0]["axes"] == "mirrored"


def test_a_heading_that_stands_still_is_said_to_be_of_no_use(tmp_path, calibrate):
    log = table(tmp_path, 0 * YAWS, sensed(turned(), np.eye(3)))
    assert calibrate(log, "--planar")[0]["axes"] == "not checked"


def test_a_tumble_with_quaternions_tells_every_axis(tmp_path, calibrate):
    turns = Rotation.from_euler("zyx", np.outer(np.arange(600), [0.11, 0.07, 0.03]))
    fields = sensed(turns.inv().apply(EARTH), [[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    figures, _ = calibrate(table(tmp_path, turns.as_quat(), fields, "qx,qy,qz,qw"))
    assert figures["axes_north"] == "-y,x,z"


@pytest.mark.parametrize("form", [lambda pose: pose, as_transform])
def test_in_a_bag_the_mount_counts(tmp_path, calibrate, form):
    records = []
    for time, yaw, field in zip(1 + TIMES, YAWS, sensed(turned(), UPSIDE_DOWN), strict=True):
        records += [form(odometry(time, yaw=yaw)), MagneticField(time, 1e-6 * field, "imu")]
    level = Transform(1.0, np.zeros(3), np.array([0, 0, 0, 1.0]), "base_link", "imu", static=True)
    _, warnings = calibrate(write_mcap(tmp_path / "a", [level, *records]), "--planar")
    assert "base_link -> imu roll, pitch, yaw 3.1416 0.0 0.0" in warnings
    rolled = replace(level, orientation=np.array([1.0, 0, 0, 0]))
    figures, warnings = calibrate(write_mcap(tmp_path / "b", [rolled, *records]), "--planar")
    assert (figures["axes"], warnings) == ("as the heading", "")


@pytest.mark.parametrize("words", [(), ("--planar",)])
@pytest.mark.parametrize("wobble", [0.0, 0.02, 0.05])
def test_a_sensor_that_was_barely_turned_is_refused_for_that(tmp_path, fluxnav, words, wobble):
    turns = Rotation.from_rotvec(np.random.default_rng(1).normal(0, wobble, (200, 3)))
    log = write_csv(tmp_path / "log.csv", sensed(turns.apply(EARTH), np.eye(3)), "x,y,z")
    error = fluxnav("calibrate", "magnetometer", log, "--out", tmp_path, *words, code=1).err
    assert "barely turned" in error
