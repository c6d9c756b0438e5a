"""A long drive on known ground is marginalized into its map, in a node and in a replay."""

import numpy as np
import pytest
from helpers import FIELD, odometry, replay

from estimation_nodes import Context, MagneticField, create_estimator
from estimation_nodes.core import aligned_error
from estimation_nodes.sensors.magnetic import _mapper
from estimation_nodes.simulation import simulate
from estimation_nodes.simulation._routes import route_through, wander
from estimation_nodes.slam.drives import _drive
from evaluation.upkeep import AtOnce, Shift


@pytest.fixture(autouse=True)
def marginalize_early(monkeypatch):
    monkeypatch.setattr(_drive, "_REVISITED", 22.0)


def test_a_node_stops_growing_and_stays_accurate():
    shift, sizes, errors = Shift(side=3.0, seed=0), [], []
    for _ in range(5):
        errors.append(shift.sweep())
        sizes.append(len(shift.slam.snapshot()().gp_map.positions))
    assert len(shift.slam.path) < 400 < 700 < shift.slam.keyframes
    assert sizes[-1] < 1.05 * sizes[1]
    assert max(errors[2:]) < 0.08
    assert shift.map_error(shift.slam.snapshot()()) < 0.25
    assert not shift.slam.assessment().findings


def test_a_replay_gives_one_unbroken_path():
    drive = simulate(wander(75, 4, np.random.default_rng(0)), 0)
    slam = create_estimator("magnetic_slam")
    _, online = replay(slam, drive)
    assert len(slam.trajectories()) > 2
    assert aligned_error(slam.trajectory()[:, :2], drive.truth[:, :2]) < 0.06
    for poses in (slam.trajectory(), online[len(slam.trajectories()[0].samples) - 50 :]):
        assert np.linalg.norm(np.diff(poses[:, :2], axis=0), axis=1).max() < 0.15


def test_keyframes_lie_further_apart_on_well_known_ground(monkeypatch):
    monkeypatch.setattr(_drive, "_REVISITED", 220.0)
    drive = simulate(route_through([(0, 0), (4, 0), (4, 2), (0, 2)] * 5), 0)
    replay(slam := create_estimator("magnetic_slam"), drive)
    steps = np.diff(slam.segment.frames["travelled"])
    assert steps[:100].max() < 0.16 < np.quantile(steps[-60:], 0.7)
    assert slam.segment.filter.revisited == pytest.approx(steps.sum() - 12, abs=1.5)
    assert aligned_error(slam.trajectory()[:, :2], drive.truth[:, :2]) < 0.06


def test_a_node_that_maps_from_known_poses_keeps_only_the_latest_laps(monkeypatch):
    monkeypatch.setattr(_mapper, "_BETWEEN_THINNINGS", 100)
    mapper = create_estimator("magnetic_mapper", {"map_frame": "odom"}, Context(executor=AtOnce()))
    for step, angle in enumerate(np.arange(0, 20 * 2 * np.pi, 0.05)):
        mapper.feed(MagneticField(1 + step / 10, FIELD * (1 + step * 1e-5), "base_link"))
        mapper.feed(odometry(1 + step / 10, np.cos(angle), np.sin(angle), angle))
    assert len(mapper.path) < 0.3 * mapper.keyframes
    assert np.median(mapper.path[:, 2]) > 15 * 2 * np.pi
    assert mapper.path[-1, 2] == pytest.approx(20 * 2 * np.pi, abs=0.7)
