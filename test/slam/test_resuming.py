"""Continuing a saved map, whether the robot is in it or not."""

import numpy as np
import pytest
from helpers import drive_rows, replay, shifted, summary, write_csv

from estimation_nodes import create_estimator
from estimation_nodes.core import align, compose, move
from estimation_nodes.maps import load_map
from estimation_nodes.sensors import FIRST_BIAS
from estimation_nodes.simulation import Building, Robot, simulate
from estimation_nodes.simulation._routes import route_through, sweep

LANES = sweep(42, 5, 0.5)
OUTWARD = route_through([(1, 3), (4, 0.5), (1, 0.5), (4, 3), (1, 2), (3, 8), (4, 8), (4, 2)])
INWARD = route_through([(9, 9), (2, 9), (2, 3), (4.5, 0.5), (0.5, 0.5), (4.5, 3), (0.5, 2), (4, 1)])
OTHER_ROBOT = Robot(bias=(-6e-6, 1e-6, 4e-6))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The map's file, the building, and the motion from the building's frame into the map's."""
    rng, slam = np.random.default_rng(5), create_estimator("magnetic_slam")
    building = Building.around(np.vstack([LANES, OUTWARD, INWARD]), rng)
    replay(slam, Robot().drive(LANES, building, rng))[0][-1].save(
        path := tmp_path_factory.mktemp("saved") / "map.npz"
    )
    return path, building, align(LANES[:, :2], slam.trajectory()[:, :2])


def errors(poses, route, frame):
    return np.linalg.norm(poses[:, :2] - move(frame, route[:, :2]), axis=1)


@pytest.mark.parametrize("off_by", [(0.15, -0.1, 0.05), (2.5, -1.0, 2.0)], ids=["right", "wrong"])
def test_a_start_pose_is_checked_and_the_map_is_extended_in_its_frame(saved, off_by):
    path, building, frame = saved
    start = zip(("x", "y", "yaw"), compose(frame, OUTWARD[0]) + off_by, strict=True)
    settings = {f"map_start_pose.{axis}": float(value) for axis, value in start}
    slam = create_estimator("magnetic_slam", {"map_file_name": str(path), **settings})
    results, online = replay(slam, OTHER_ROBOT.drive(OUTWARD, building, np.random.default_rng(0)))
    assert errors(slam.trajectory(), OUTWARD, frame)[:300].max() < 0.2
    assert errors(online, OUTWARD, frame)[-1] < 0.2
    assert slam.segment.calibrations["magnetic"].mean[FIRST_BIAS] == pytest.approx(
        [-6, 1, 4], abs=0.5
    )
    assert "not_in_map" not in slam.assessment().explanations
    old, new = load_map(path).gp_map.positions, results[-1]._map.gp_map.positions
    assert new[: len(old), :2] == pytest.approx(old[:, :2], abs=0.25)
    assert new[:, 1].max() > old[:, 1].max() + 3


def test_the_way_to_the_map_is_added_once_the_robot_is_found(saved, tmp_path, fluxnav):
    path, building, frame = saved
    drive = OTHER_ROBOT.drive(INWARD, building, np.random.default_rng(0))
    fluxnav(
        "slam", write_csv(tmp_path / "b.csv", drive_rows(drive)), "--map", path, "--out", tmp_path
    )
    for name in ("trajectory.tum", "online.tum"):
        found = errors(np.loadtxt(tmp_path / name)[:, 1:3], INWARD, frame)
        assert found[-200:].max() < 0.25
        assert found.max() < 1.5
    assert load_map(tmp_path / "map.npz").gp_map.positions[:, 0].max() > 9 - 1.5


def test_a_robot_elsewhere_leaves_the_map_as_it_was(saved, tmp_path, fluxnav):
    log = write_csv(tmp_path / "b.csv", drive_rows(simulate(LANES, seed=9)))
    fluxnav("slam", log, "--map", saved[0], "--out", tmp_path)
    assert summary(tmp_path)["verdict"] == "bad"
    assert "not_in_map" in summary(tmp_path)["findings"]
    assert np.array_equal(
        load_map(tmp_path / "map.npz").gp_map.readings, load_map(saved[0]).gp_map.readings
    )
    assert len(load_map(tmp_path / "map.apart1.npz").gp_map.positions) > 300


def test_another_building_is_never_joined_to_the_map(saved):
    for seed in range(3):
        slam = create_estimator("magnetic_slam", {"map_file_name": str(saved[0])})
        replay(slam, simulate(LANES[:450], seed))
        assert slam.is_apart


def test_until_it_is_found_the_covariance_spans_the_map(saved):
    path, building, _ = saved
    slam = create_estimator("magnetic_slam", {"map_file_name": str(path), "map_start_pose.x": 50})
    drive = OTHER_ROBOT.drive(OUTWARD[:60], building, np.random.default_rng(0))
    *_, latest = (result for record in drive for result in slam.feed(record))
    assert latest.covariance[0, 0] > 20**2


def test_after_a_restart_the_robot_is_found_in_the_same_map_again(saved):
    path, building, frame = saved
    route, rng = OUTWARD[:480], np.random.default_rng(0)
    records = [
        *Robot().drive(route, building, rng),
        *shifted(Robot().drive(route, building, rng), -9),
    ]
    slam = create_estimator("magnetic_slam", {"map_file_name": str(path)})
    replay(slam, records)
    assert errors(slam.trajectory(), np.vstack([route, route]), frame).max() < 0.25
