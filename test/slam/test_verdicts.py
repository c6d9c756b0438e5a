"""SLAM mends and names each kind of mishap, and never calls a wrong path good."""

import numpy as np
import pytest

from estimation_nodes.core import Verdict, aligned_error
from estimation_nodes.simulation import MISHAPS, Case, simulate
from estimation_nodes.simulation._routes import route_through
from estimation_nodes.simulation._scores import consistency
from estimation_nodes.slam.back_end._audit import audit
from evaluation.mishaps import outing, run, slam_with

MENDED = "reboot", "glitch", "mirrored", "turned", "parked", "motors", "switched_load"


@pytest.fixture(scope="module")
def healthy():
    return [slam_with("healthy", seed) for seed in range(3)]


def test_a_healthy_run_warns_of_nothing(healthy):
    for result in healthy:
        assert not result.assessment.findings
        assert not any(notice.is_warning for notice in result.estimator.context.notices)
        assert result.smoothed_error < 0.1


def test_the_covariance_is_that_of_the_error_in_the_map_frame(healthy):
    runs = [(each.poses, each.covariances, each.truth_in_map) for each in healthy]
    parts = list(map(np.concatenate, zip(*runs, strict=True)))
    mapped = np.concatenate([each.is_on_mapped_ground for each in healthy])
    assert consistency(*parts)[0] > 0.9
    assert consistency(*(part[mapped] for part in parts))[1] < 3


@pytest.mark.parametrize(("seed", "mishap"), list(enumerate(MENDED)))
def test_a_mishap_is_mended_and_named(mishap, seed):
    result = slam_with(mishap, seed)
    assert result.smoothed_error < 0.15
    assert result.expected in result.assessment.explanations
    assert result.assessment.verdict is not Verdict.BAD


@pytest.mark.parametrize("mishap", ["frozen", "saturated"])
def test_it_coasts_while_the_sensor_is_stuck_and_resumes(mishap):
    case = MISHAPS[mishap](outing(0))
    result = run(case)
    reckoned = aligned_error(case.drive.odometry[:, :2], case.drive.truth[:, :2])
    assert result.smoothed_error < min(reckoned, 0.2)
    assert result.assessment.verdict is Verdict.DOUBTFUL


def test_a_field_that_cannot_be_trusted_leaves_the_path_to_odometry():
    case = MISHAPS["foreign_field"](outing(0))
    result = run(case)
    assert result.assessment.verdict is Verdict.BAD
    assert aligned_error(result.estimator.trajectory()[:, :2], case.drive.odometry[:, :2]) < 0.02


def test_the_noise_of_poor_odometry_is_learned(healthy):
    result = slam_with("poor_odometry", 0)
    assert consistency(result.poses, result.covariances, result.truth_in_map)[0] > 0.8
    poor, usual = (
        each.estimator.segment.graph().frames["variance"].sum(0) for each in (result, healthy[0])
    )
    assert (poor[:2] > 2 * usual[:2]).all()


@pytest.mark.parametrize("route", [[(0, 0), (3, 0)], [(0, 0), (25, 0), (25, 25), (50, 30)]])
def test_a_path_that_nothing_checks_is_doubtful(route):
    drive = simulate(route_through(route), seed=0)
    assessment = run(Case(drive, list(drive))).assessment
    assert (assessment.verdict, list(assessment.explanations)) == (Verdict.DOUBTFUL, ["unchecked"])


def test_the_audit_sees_a_lap_that_lies_in_the_wrong_place(healthy):
    graph = healthy[0].estimator.segment.graph()
    assert not audit(graph, 0.05, False)
    readings = graph.builders["magnetic"].frames["slots"]["reading"][len(graph.frames) // 2 :]
    readings[:] = np.roll(readings, 20, axis=0)
    (finding,) = audit(graph, 0.05, False)
    assert (finding.code, finding.ongoing) == ("inconsistent_map", True)
