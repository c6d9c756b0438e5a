from dataclasses import replace

import numpy as np
import pytest
from derivatives import numeric_jacobian
from helpers import replay
from scipy import sparse

from estimation_nodes import create_estimator
from estimation_nodes.core import aligned_error, interpolate, twist_to_pose
from estimation_nodes.field import FieldModel, condition
from estimation_nodes.sensing import relative_factors
from estimation_nodes.sensors.magnetic import _calibration, _factors
from estimation_nodes.sensors.magnetic._factors import Placed, field_factors
from estimation_nodes.sensors.magnetic._readings import row_type
from estimation_nodes.slam.back_end._graph import CLOSURE
from estimation_nodes.slam.back_end._place_recognition import ClosureSearch
from estimation_nodes.slam.back_end._refinement import Pass
from estimation_nodes.slam.back_end._smoother import odometry_factors
from estimation_nodes.slam.back_end._solver import solve
from estimation_nodes.slam.front_end._submaps import Submaps, states

SIZE = 7


@pytest.fixture(params=[1, 3])
def problem(request):
    rng, frames = np.random.default_rng(0), np.zeros(SIZE, row_type(request.param))
    for name, spread in (("reading", 5), ("lever", 0.2), ("shift", 0.02)):
        frames["slots"][name] = rng.normal(0, spread, frames["slots"][name].shape)
    frames["travelled"], frames["loaded"] = rng.uniform(0, 8, SIZE), np.arange(SIZE) < 2
    frames["velocity"][2:], frames["pace"][2:] = np.split(rng.normal(0, 0.25, (5, 5)), [3], axis=1)
    frames["slots"]["shift"][:2] = 0
    calibration = rng.normal(0, 0.1, _calibration.size_for(request.param))
    return frames, rng.uniform(0, 1.5, (SIZE, 3)), calibration


@pytest.fixture(scope="module")
def solved(drive):
    slam = create_estimator("magnetic_slam")
    replay(slam, drive)
    graph = slam.segment.graph()
    return graph, interpolate(graph.frames["time"], drive.times, drive.truth)


def place(frames, poses, calibration):
    keyframes, sensors = np.indices(frames["slots"].shape).reshape(2, -1)
    return Placed.at(poses[keyframes], frames, calibration, keyframes, sensors)


def factor(frames, poses, calibration, blur):
    """With a block of the Jacobian for each keyframe."""
    placed, sensors = place(frames, poses, calibration), frames["slots"].shape[1]
    found = field_factors(FieldModel(), placed, np.arange(SIZE * sensors)[None], blur, (1, sensors))
    return replace(found, by_pose=found.by_pose.reshape(1, SIZE, sensors, -1, 3).sum(2))


@pytest.mark.parametrize("blur", [0.0, 0.05])
def test_the_field_factors_jacobian_matches_finite_differences(problem, blur, monkeypatch):
    monkeypatch.setattr(_factors, "_REAL_TURN", 1e-6)
    frames, poses, calibration = problem
    sensors = frames["slots"].shape[1]
    blur = blur and blur * np.kron(1 - np.eye(SIZE), np.ones((sensors, sensors)))

    def whitening_and_error(values):
        placed = place(frames, values[: poses.size].reshape(-1, 3), values[poses.size :])
        parts = (
            placed.zoom * placed.positions,
            placed.passes(...),
            placed.anomalies,
            placed.outlier_variance,
        )
        fit = condition(FieldModel(), *(part[None] for part in parts), blur, sensors)
        whitening = fit.by_anomaly[0, :, -sensors:].reshape(3 * sensors, -1)
        return whitening, np.linalg.solve(whitening, fit.residual[0])

    values = np.append(poses, calibration)
    numeric = numeric_jacobian(values, lambda at: whitening_and_error(at)[1], 1e-7)
    expected = whitening_and_error(values)[0] @ numeric
    gains = _calibration.of_sensors(expected[:, poses.size :])[..., _calibration.GAIN]
    gains -= gains.mean(1, keepdims=True)  # what all sensors share is not estimated
    found = factor(frames, poses, calibration, blur)
    analytic = np.hstack([*found.by_pose[0], found.by_calibration[0]])
    assert analytic == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_moving_the_whole_world_is_not_observable(problem):
    frames, poses, calibration = problem
    calibration[_calibration.MEAN] = 0
    found = factor(frames, poses, calibration, 0.0)
    by_twist = (found.by_pose[0] @ twist_to_pose(poses[:, :2])).sum(0)
    assert by_twist[:, :2] == pytest.approx(0, abs=1e-8)
    assert np.abs(found.by_pose[0]).max() > 0.1
    turned = poses @ np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]) + [0, 0, np.pi / 2]
    assert factor(frames, turned, calibration, 0.0).log_likelihood() == pytest.approx(
        found.log_likelihood()
    )


def test_the_relative_pose_jacobian_matches_finite_differences():
    poses, pair = np.array([[1.0, 2, 0.7], [-1, 3, 2.1]]), np.array([[0, 1]])

    def factors(at):
        return relative_factors(at.reshape(1, 2, 3), pair, 0, np.diag([1.0, 2, 3])[None])

    numeric = numeric_jacobian(poses.ravel(), lambda at: factors(at).residual[0])
    assert np.hstack(factors(poses).by_pose[0]) == pytest.approx(numeric, abs=1e-5)


def test_the_odometry_jacobian_matches_finite_differences(solved):
    graph = replace(solved[0], frames=solved[0].frames[40:42].copy(), poses=solved[0].poses[40:42])
    graph.frames["variance"] = 1.0, 2.0, 3.0

    def factors(at):
        return odometry_factors(replace(graph, poses=at[:6].reshape(2, 3), calibration=at[6:]), 0)

    values = np.append(graph.poses, graph.calibration[:6])
    found, numeric = factors(values), numeric_jacobian(values, lambda at: factors(at).residual[0])
    analytic = np.hstack([*found.by_pose[0], found.by_calibration[0]])
    assert analytic == pytest.approx(numeric, abs=1e-5)


def whitener(spread):
    return np.linalg.inv(np.linalg.cholesky(spread + np.eye(3)))


def test_the_update_is_the_kalman_update():
    rng = np.random.default_rng(0)
    submaps = Submaps(3, np.zeros(_calibration.COMMON), np.ones(_calibration.COMMON))
    for like in (None, 0, 1):
        submaps.disturb(
            submaps.add(np.zeros((1, 3)), like),
            np.eye(3),
            rng.normal(size=(3, _calibration.COMMON)),
        )
    before = submaps.covariance.copy()
    jacobian = rng.normal(size=(3, 6))
    residual = rng.normal(size=3)
    cross, spread = submaps.innovation(states(np.array([0, 2])).ravel(), jacobian)
    submaps.update(cross, whitener(spread), residual)
    whole = np.zeros((3, len(before)))
    whole[:, [0, 1, 2, 6, 7, 8]] = jacobian
    expected = np.linalg.inv(np.linalg.inv(before) + whole.T @ whole)
    assert submaps.covariance == pytest.approx(expected, abs=1e-7)
    assert submaps.calibration == pytest.approx((-expected @ whole.T @ residual)[9:], abs=1e-7)


def test_fusing_submaps_moves_no_pose():
    rng = np.random.default_rng(0)
    submaps = Submaps(20, np.zeros(_calibration.COMMON), np.ones(_calibration.COMMON))
    for index in range(20):
        submaps.disturb(
            submaps.add(rng.normal(size=(2, 3)), index - 1 if index else None), np.eye(3)
        )
    cross, spread = submaps.innovation(np.arange(57, 60), np.eye(3))
    submaps.update(cross, whitener(spread), np.ones(3))
    before = submaps.poses(slice(None))
    submaps.make_room(protected=np.array([19]))
    assert submaps.used[19]
    assert submaps.used.sum() < 20
    assert submaps.poses(slice(None)) == pytest.approx(before)


def test_the_solver_agrees_with_dense_least_squares():
    rng = np.random.default_rng(0)
    chain = np.kron(np.eye(40) - np.eye(40, k=-1), np.eye(3))
    links = chain[[5, 6, 70]] + np.eye(120)[[100, 101, 3]]
    jacobian = np.block(
        [
            [10 * chain, rng.normal(size=(120, 2))],
            [links, np.zeros((3, 2))],
            [np.zeros((2, 120)), np.eye(2)],
        ]
    )
    residual = rng.normal(size=len(jacobian))
    exact = np.linalg.lstsq(jacobian, -residual, rcond=None)[0]
    found = solve(sparse.csr_matrix(jacobian[:, :120]), jacobian[:, 120:], residual)
    excess = np.linalg.norm(jacobian @ (found - exact)) ** 2
    assert excess < 0.01 * np.linalg.norm(jacobian @ exact) ** 2


def test_false_closures_cannot_wreck_the_path(solved):
    graph, truth = solved
    false = np.array([(20 + i, 210 + i, (0, 0, 0), (0.2, 0.2, 0.15)) for i in (0, 10, 20)], CLOSURE)
    assert np.linalg.norm(truth[20, :2] - truth[210, :2]) > 2
    refined = Pass(replace(graph, closures=np.append(graph.closures, false)), is_rough=True)()
    assert aligned_error(refined.poses[:, :2], truth[:, :2]) < 0.08


def test_a_wrong_lock_loses_to_the_challenger(solved):
    graph, truth = solved
    locked = graph.poses + np.outer(np.clip(np.arange(len(truth)) / 20 - 6, 0, 1), [1.5, 1.0, 0])
    assert aligned_error(locked[:, :2], truth[:, :2]) > 0.7
    graph = replace(graph, poses=locked)
    closures = ClosureSearch(graph, np.arange(110), len(truth) - 70, 0.2)()
    refined = Pass(replace(graph, closures=closures))()
    assert aligned_error(refined.poses[:, :2], truth[:, :2]) < 0.1
