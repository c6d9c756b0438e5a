from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from helpers import replay

from estimation_nodes import FieldMap, Odometry, create_estimator
from estimation_nodes.core import aligned_error, between, compose, interpolate
from estimation_nodes.sensors import FIRST_BIAS
from estimation_nodes.simulation import Building, Robot, office_round, simulate
from estimation_nodes.simulation._routes import route_through
from estimation_nodes.simulation._scenarios import repeating_corridor
from estimation_nodes.simulation._scores import closure_errors
from estimation_nodes.slam import DRIFT, ODOMETRY


def run(drive, **parameters):
    slam = create_estimator("magnetic_slam", parameters)
    return slam, *replay(slam, drive)


def error(poses, drive):
    return aligned_error(poses[:, :2], drive.truth[:, :2])


def errors_of_closures(slam, drive):
    truth = interpolate(slam.segment.frames["time"], drive.times, drive.truth)
    return closure_errors(slam.segment.closures, truth)


def test_path_calibration_and_map_are_recovered():
    rng, route = np.random.default_rng(0), office_round(2)
    building = Building.around(route, rng)
    robot = Robot(drift_per_metre=0.02, bias=(25e-6, -12e-6, 0))
    drive = robot.drive(route, building, rng)
    slam, results, online = run(drive)
    assert error(drive.odometry, drive) > 1.0
    assert error(online, drive) < 0.3
    assert error(slam.trajectory(), drive) < 0.12
    field, wheels = (slam.segment.calibrations[name] for name in ("magnetic", ODOMETRY))
    assert field.mean[FIRST_BIAS] == pytest.approx([25, -12, 0], abs=0.4)
    assert abs(wheels.mean[DRIFT][0] + 0.02) < 3 * wheels.deviation[DRIFT][0] < 0.02

    assert isinstance(results[-1], FieldMap)
    sensor = np.array([0.15, 0, 0])
    mapped, _ = results[-1].predict(compose(slam.trajectory(), sensor)[::20])
    true = building.field(compose(route, sensor)[::20] * [1, 1, 0] + [0, 0, 0.1])
    assert np.sqrt(np.mean((mapped - true)[:, 2] ** 2)) < 0.35e-6


def test_online_poses_do_not_depend_on_the_future(drive):
    _, _, whole = run(drive)
    _, _, half = run(list(drive)[:901])
    assert np.array_equal(half, whole[:450])


def test_a_robot_that_drives_sideways_far_from_the_origin(drive):
    crab = simulate(drive.truth * [1, 1, 0.3] + [0, 0, 1.0], seed=3)
    far = np.array([5e5, 6e6, 0])
    moved = [replace(r, position=r.position + far) if isinstance(r, Odometry) else r for r in crab]
    slam, _, online = run(moved)
    assert online[0] == pytest.approx(far)
    assert error(slam.trajectory(), crab) < 0.1 < error(crab.odometry, crab)


def test_spikes_bursts_and_odometry_jumps_are_survived(drive):
    faulty = deepcopy(drive)
    faulty.readings[50::97] += 300e-6
    faulty.readings[520:528] += 40e-6
    faulty.readings[300:305] = np.nan
    faulty.steps[400] += [30, -8, 2.0]
    slam, _, _ = run(faulty)
    assert error(slam.trajectory(), faulty) < 0.1
    assert {"field_spike", "field_invalid", "odometry_jump"} <= {
        n.key for n in slam.context.notices
    }


def test_it_recovers_from_a_wrong_lock_while_driving():
    drive = simulate(office_round(3), seed=2)
    drive.steps[1800:1810, 0] += 0.15
    slam, _, online = run(drive)
    assert slam.segment.filter.relocks >= 1
    assert error(slam.trajectory(), drive) < 0.2
    assert np.linalg.norm((online - slam.trajectory())[-500:, :2], axis=1).max() < 0.3


@pytest.mark.parametrize(
    ("ending", "seed"),
    [([(0, 0), (14, 0)], 5), ([(0, 6), (14, 6), (14, 0), (1, 0)], 4)],
    ids=["same way", "opposite"],
)
def test_a_long_loop_is_closed_in_either_direction(ending, seed):
    outward = [(0, 0), (14, 0), (30, -3), (32, 22), (-6, 22), (-6, 6)]
    drive, slam = simulate(route_through(outward + ending), seed), create_estimator("magnetic_slam")
    online = np.array([result.pose for record in drive for result in slam.feed(record)])
    before = error(slam.trajectory(), drive)
    slam.finish()

    # A field model that is fitted to too few readings lets the final pass bend the loop.
    assert error(slam.trajectory(), drive) < before + 0.08
    assert len(slam.segment.closures) >= 1
    assert errors_of_closures(slam, drive).max() < 0.4
    revisited = np.argmin(np.linalg.norm(drive.truth[:400, :2] - drive.truth[-1, :2], axis=1))
    true = between(drive.truth[revisited], drive.truth[-1])
    assert np.linalg.norm((between(slam.trajectory()[revisited], online[-1]) - true)[:2]) < 0.4


@pytest.mark.parametrize("period", [2.0, 5.0])
def test_a_repeating_corridor_yields_no_false_closure(period):
    drive = repeating_corridor(0, period)
    assert (errors_of_closures(run(drive)[0], drive) < 0.5).all()
