"""The commands on a robot whose magnetometer is missing or dead."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FIELD, summary, write_mcap
from rosbags.highlevel import AnyReader

from estimation_nodes import MagneticField
from estimation_nodes.core import between
from estimation_nodes.maps import load_map
from estimation_nodes.scans import read_map_server
from estimation_nodes.simulation import box, simulate
from estimation_nodes.simulation._routes import route_through
from evaluation.aisles import with_scans

ROUTE = route_through([(-2, -1), (2, -1), (2, 1), (-2, 1), (-2, -1), (0, -1)])
WALLS = [np.array([(-3, -2), (5, -2), (5, 0), (3, 1.6), (3, 4), (-1, 4), (-3, 2.0)]), box(1, 0.5)]
LASER = "-p", "scan_topic=scan"


def bag(path, drive, seed, field):
    """`field` is what the magnetometer always reads, if there is one."""
    records = (
        replace(record, field=field) if isinstance(record, MagneticField) else record
        for record in with_scans(drive, WALLS, seed)
        if field is not None or not isinstance(record, MagneticField)
    )
    return write_mcap(path, records)


def topics(folder):
    with AnyReader([folder / "results"]) as reader:
        return {each.topic for each in reader.connections if each.msgcount}


@pytest.mark.parametrize(
    ("field", "complaint"),
    [(None, None), (FIELD, "magnetometer"), (np.zeros(3), "field readings")],
    ids=["none", "frozen", "zeros"],
)
def test_the_laser_maps_and_localizes(tmp_path, fluxnav, field, complaint):
    first, second = simulate(ROUTE, seed=0), simulate(ROUTE, seed=1)
    mapped, found = tmp_path / "mapped", tmp_path / "found"
    said = fluxnav("slam", bag(tmp_path / "a", first, 0, field), *LASER, "--bag", "--out", mapped)
    truth = between(first.truth[0], first.truth)
    assert np.abs(np.loadtxt(mapped / "trajectory.tum")[:, 1:3] - truth[:, :2]).max() < 0.1
    saved = load_map(mapped / "map.npz")
    assert list(saved.layers) == summary(mapped)["figures"]["layers"]
    # A frozen magnetometer shows as such only once the robot has moved.
    assert saved.gp_map is None or (field is FIELD and np.ptp(saved.gp_map.positions[:, 0]) < 0.3)
    beside = read_map_server(mapped / "occupancy.yaml")
    assert np.array_equal(beside.cells, saved.occupancy.grid().cells)
    assert {"/map", "/pose"} <= topics(mapped)
    if complaint:
        assert complaint in said.out + said.err
    else:
        assert "warning" not in said.err
        assert summary(mapped)["verdict"] == "good"

    words = bag(tmp_path / "b", second, 1, field), *LASER, "--map", mapped / "map.npz", "--bag"
    fluxnav("localize", *words, "--out", found)
    poses, truth = np.loadtxt(found / "online.tum"), between(first.truth[0], second.truth)
    assert np.abs(poses[-100:, 1:3] - truth[-100:, :2]).max() < 0.1
    assert complaint or summary(found)["verdict"] == "good"
    assert {"/map", "/amcl_pose"} <= topics(found)
    assert all("<svg" in (out / "report.html").read_text("utf-8") for out in (mapped, found))


def test_a_bag_without_any_sensor_is_refused(tmp_path, fluxnav, drive):
    records = [record for record in list(drive)[:60] if not isinstance(record, MagneticField)]
    path = write_mcap(tmp_path / "bag", records)
    printed = fluxnav("slam", path, *LASER, "--out", tmp_path / "out", code=1)
    assert "has no sensor_msgs" in printed.err
