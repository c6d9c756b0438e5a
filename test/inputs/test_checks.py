"""The checks of odometry and field against each other, without an estimator behind them."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import FIELD, odometry
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from estimation_nodes import Context, MagneticField
from estimation_nodes.core import Verdict, between, rotate, to_matrix
from estimation_nodes.sensing import SensorSuite
from estimation_nodes.simulation import MISHAPS
from estimation_nodes.slam import Slam
from evaluation.mishaps import outing


class Checked:
    def __init__(self, records):
        context = Context()
        suite = SensorSuite(Slam.Parameters(), context, ("", ""), (0.1, 0.3))
        self.checks, self.observations, self.odoms = suite.models["magnetic"].checks, [], []
        for record in filter(context._admit, records):
            for odom in suite.add(record):
                self.odoms.append(odom)
                self.observations += [k._observations.get("magnetic") for k in suite.advance(odom)]
        self.keyframes = list(filter(None, self.observations))
        self.findings = {finding.code: finding for finding in suite.findings()}

    def residuals(self, healthy):
        """Corrected readings, less those of the same drive without the mishap."""
        true = 1e6 * healthy.readings @ to_matrix(healthy.mount.orientation).T
        stamps = [keyframe.lead.odom.stamp for keyframe in self.keyframes]
        true = np.column_stack([np.interp(stamps, healthy.times, axis) for axis in true.T])
        readings, efforts = zip(*((k.readings, k.lead.effort) for k in self.keyframes), strict=True)
        return self.checks.correction.apply(np.array(readings), np.array(efforts))[:, 0] - true


def drive_with(mishap, seed):
    return MISHAPS[mishap](outing(seed))


@pytest.mark.parametrize("seed", range(3))
def test_a_healthy_robot_is_left_alone(seed):
    case = drive_with("healthy", seed)
    checked = Checked(case.records)
    assert not checked.findings
    assert checked.residuals(case.drive).std(0).max() < 0.3
    assert np.array([odom.pose for odom in checked.odoms])[-1] == pytest.approx(
        case.drive.odometry[-1], abs=0.02
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mishap", ["mirrored", "turned"])
def test_wrong_axes_are_found_up_to_a_half_turn(mishap, seed):
    case = drive_with(mishap, seed)
    checked = Checked(case.records)
    assert list(checked.findings) == [case.finding]
    healthy = drive_with("healthy", seed).drive
    found = checked.residuals(healthy)[:, :2]
    half_turned = checked.residuals(replace(healthy, readings=-healthy.readings))[:, :2]
    assert min(found.std(0).max(), half_turned.std(0).max()) < 0.3


def test_the_printed_transform_mends_an_upside_down_sensor():
    drive = drive_with("healthy", 0).drive
    drive.readings[:] *= [1, -1, -1]
    text = Checked(drive).findings["mirrored_axes"].text
    assert "`axes` to x,-y,-z" in text
    angles = map(float, re.search(r"roll (\S+), pitch (\S+) and yaw (\S+)\.$", text).groups())
    mount = replace(drive.mount, orientation=Rotation.from_euler("xyz", list(angles)).as_quat())
    assert not Checked([mount, *list(drive)[1:]]).findings


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mishap", ["motors", "switched_load"])
def test_most_of_the_robots_own_field_is_taken_out(mishap, seed):
    case, healthy = drive_with(mishap, seed), drive_with("healthy", seed).drive
    checked = Checked(case.records)
    assert list(checked.findings) == ["changing_bias"]
    added = np.linalg.norm(1e6 * (case.drive.readings - healthy.readings).std(0))
    assert np.linalg.norm(checked.residuals(healthy).std(0)) < 0.4 * added


@pytest.mark.parametrize("mishap", ["frozen", "saturated"])
def test_stuck_readings_are_not_used_and_the_rest_are(mishap):
    case = drive_with(mishap, 1)
    checked = Checked(case.records)
    assert checked.findings["frozen_sensor"].verdict is Verdict.DOUBTFUL
    is_wrong = np.abs(checked.residuals(drive_with("healthy", 1).drive)).max(1) > 1
    left_out = checked.observations.count(None)
    assert is_wrong.sum() < 0.15 * left_out
    assert 0.1 < left_out / len(checked.observations) < 0.5


def test_a_silent_sensor_is_an_alarm_until_it_is_back():
    records = drive_with("healthy", 0).records
    start = records[1].stamp
    kept = [r for r in records if not (isinstance(r, MagneticField) and 20 < r.stamp - start < 40)]
    assert Checked([r for r in kept if r.stamp < start + 35]).findings["silent_sensor"].ongoing
    assert not Checked(kept).findings["silent_sensor"].ongoing


@pytest.mark.parametrize("seed", range(3))
def test_readings_from_another_drive_are_not_believed(seed):
    checked = Checked(drive_with("foreign_field", seed).records)
    assert checked.findings["unrelated_field"].verdict is Verdict.BAD


@pytest.mark.parametrize(("turn_rate", "gyro_bias"), [(0, 0.004), (0, -0.02), (0.01, 0)])
def test_the_field_tells_a_slow_turn_from_a_gyroscopes_drift(turn_rate, gyro_bias):
    rng, records = np.random.default_rng(0), []
    for time in np.arange(0, 200, 0.1):
        field = rotate(-turn_rate * time, FIELD) + rng.normal(0, 0.15e-6, 3)
        records += [odometry(1 + time, yaw=(turn_rate + gyro_bias) * time)]
        records += [MagneticField(1 + time, field, "")]
    checked = Checked(records)
    assert checked.odoms[-1].pose[2] == pytest.approx(200 * turn_rate, abs=0.04 + 6 * turn_rate)
    assert checked.odoms[-1].gyro_bias == pytest.approx(gyro_bias, rel=0.05)
    assert ("gyro_drift" in checked.findings) == bool(gyro_bias)


@pytest.mark.parametrize("seed", range(4))
def test_one_guess_at_a_reset_covers_what_the_robot_did(seed):
    case = drive_with("reboot", seed)
    odoms = Checked(case.records).odoms
    after = next(index for index, odom in enumerate(odoms) if odom.jump)
    jump = odoms[-1].jump
    assert jump is odoms[after].jump
    assert jump.is_reset
    at = np.searchsorted(case.drive.times, [odoms[after - 1].stamp, odoms[after].stamp])
    moved = between(*case.drive.truth[at])
    assert min(
        ((guess.step - moved) ** 2 / guess.variance).sum() for guess in jump.guesses
    ) < chi2.ppf(0.99, 3)
