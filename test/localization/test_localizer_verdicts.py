"""The localizer under each kind of mishap, and when it is lost."""

import numpy as np
import pytest

from estimation_nodes.core import Verdict, between
from estimation_nodes.simulation import MISHAPS, Case
from estimation_nodes.simulation._scores import consistency
from evaluation.mishaps import localizer_with, map_along, outing, run

MENDED = "reboot", "glitch", "mirrored", "turned", "parked", "motors", "switched_load"


@pytest.fixture(scope="module")
def map_file(tmp_path_factory):
    return map_along(outing(0, 35.0), tmp_path_factory.mktemp("map"))


def localize(case, map_file):
    return run(case, "magnetic_localizer", map_file_name=str(map_file))


def test_a_healthy_run_warns_of_nothing_and_knows_its_error(tmp_path):
    result = localizer_with("healthy", 1, tmp_path, 35.0)
    assert not result.assessment.findings
    assert not any(notice.is_warning for notice in result.estimator.context.notices)
    found = (part[result.is_broadcast] for part in (result.poses, result.covariances, result.truth))
    inside, too_wide = consistency(*found)
    assert inside > 0.9
    assert too_wide < 3


@pytest.mark.parametrize("mishap", MENDED)
def test_a_mishap_is_mended_and_named(map_file, mishap):
    result = localize(MISHAPS[mishap](outing(0, 35.0)), map_file)
    assert result.tracking_error < 0.2
    assert result.expected in result.assessment.explanations
    assert result.assessment.verdict is not Verdict.BAD


@pytest.mark.parametrize("axes", [(-1, -1, 1), (1, 1, -1)], ids=["half turn", "z reversed"])
def test_the_map_shows_axes_that_a_drive_cannot(map_file, axes):
    case = MISHAPS["healthy"](outing(0, 35.0))
    case.drive.readings[:] *= axes
    result = localize(Case(case.drive, list(case.drive)), map_file)
    assert result.tracking_error < 0.2
    assert list(result.assessment.explanations) == [
        "turned_mount" if axes[2] > 0 else "mirrored_axes"
    ]


def test_a_robot_in_another_building_gets_a_bad_verdict(map_file):
    assessment = localize(MISHAPS["healthy"](outing(4, 35.0)), map_file).assessment
    assert assessment.verdict is Verdict.BAD
    assert "not_in_map" in assessment.explanations


def test_a_lost_robot_follows_odometry_and_its_covariance_grows(map_file):
    drive = MISHAPS["healthy"](outing(0, 35.0)).drive
    half = len(drive.times) // 2
    elsewhere = outing(3, 35.0)
    drive.readings[half:] = elsewhere.drive(route=drive.truth).readings[half:]
    result = localize(Case(drive, list(drive)), map_file)
    assert "not_in_map" in result.assessment.explanations
    lost = half + 150
    steps = [between(path[lost:-1], path[lost + 1 :]) for path in (result.poses, drive.odometry)]
    assert steps[0] == pytest.approx(steps[1], abs=0.05)
    assert consistency(result.poses[-1:], result.covariances[-1:], result.truth[-1:])[0] == 1
    spread = np.trace(result.covariances[:, :2, :2], axis1=1, axis2=2)
    assert spread[-1] > 2 * spread[lost] > 4 * spread[half]


def test_a_robot_that_stops_in_a_turn_keeps_its_heading(map_file):
    trip = outing(0, 35.0)
    stop = 400 + int(np.argmax(np.abs(np.diff(trip.route[400:700, 2]))))
    drive = trip.drive(route=trip.with_stop(stop, 10.0))
    headings = localize(Case(drive, list(drive)), map_file).poses[:, 2]
    assert np.ptp(np.unwrap(headings[stop : stop + 100])) < np.radians(2)
