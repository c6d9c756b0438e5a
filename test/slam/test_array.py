"""SLAM with several magnetometers, on fields of dipoles and on a real robot."""

from dataclasses import replace

import numpy as np
import pytest
from faults import FAULTS, spoilt
from helpers import replay
from scipy.interpolate import CubicSpline

from estimation_nodes import MagneticField, Odometry, Transform, create_estimator
from estimation_nodes.core import Notices, Verdict, aligned_error, from_yaw, interpolate
from estimation_nodes.field import SensorArray
from estimation_nodes.recordings import open_recording
from estimation_nodes.sensors import calibrated_array
from estimation_nodes.simulation import Building, stop_and_go
from estimation_nodes.simulation._routes import route_through
from estimation_nodes.slam import ODOMETRY, SCALE
from estimation_nodes.slam.back_end._audit import wrong_scale
from evaluation.arrays import Trip, error_across, mishap, outage

WAY = [(0, 0), (1.5, 0), (1.5, 1.5), (3, 1.5), (3, -0.5), (9, -0.5), (9, 2), (6, 3)]
AT = 200  # the reading at which faults begin, on the long straight


def trip_along(way, folder, sensors=4, seed=0, stop=0, **settings):
    route = route_through(way)
    route = np.insert(route, [AT + 10] * stop, route[AT + 10], axis=0) if stop else route
    building = Building.around(route, np.random.default_rng(seed))
    return Trip.along(route, building, sensors, seed, folder, **settings)


def test_the_array_is_calibrated_and_measures_the_wheels(tmp_path):
    rng = np.random.default_rng(1)
    route = stop_and_go(route_through([*WAY, (4, 3), (4, 5), (0, 5), (0, 3), (-2, 3)]), rng)
    trip = Trip.along(route, Building.around(route, rng), 4, 1, tmp_path, wheels=1.05)
    result = trip.run()
    assert 1 + result.estimator.segment.calibrations[ODOMETRY].mean[SCALE] == pytest.approx(
        1 / 1.05, abs=0.015
    )
    assert result.smoothed_error < 0.2

    calibrated_array(result.estimator)[0].save(tmp_path / "learned.yaml")
    true, learned = trip.drive.array, SensorArray.load(tmp_path / "learned.yaml")
    fields = np.array([[16, 0, -46], [0, -16, -46], [-16, 0, -40]])[:, None] * np.ones((4, 3)) / 1e6
    readings = true.to_sensor_axes(fields) + true.backgrounds
    corrected = learned.to_array_axes(readings - learned.backgrounds)
    assert readings.std(1).mean() > 2e-6
    assert corrected.std(1).max() < 0.35e-6
    assert np.ptp(learned.delays - true.delays) < np.ptp(true.delays) / 2


def test_the_delay_of_a_sensor_with_a_slow_clock_is_followed(tmp_path):
    rng = np.random.default_rng(2)
    route = stop_and_go(route_through([*WAY, (4, 3), (4, 5), (0, 5), (0, 3), (-2, 3)]), rng)
    trip = Trip.along(route, Building.around(route, rng), 4, 2, tmp_path)
    times, readings = trip.drive.drive.times, trip.drive.readings
    lag = 1e-3 * (times - times[0])
    readings[:, 1] = CubicSpline(times, readings[:, 1])(times - lag)
    learned, shares = calibrated_array(trip.run().estimator)
    gained = learned.delays - trip.drive.array.delays
    assert gained[1] - np.delete(gained, 1).mean() == pytest.approx(lag[-1], rel=0.25)
    assert shares.min() > 0.95


def unplugged(readings):
    readings[AT:] = np.nan


def frozen(readings):
    readings[AT:] = readings[AT]


def noisy(readings):
    readings[AT:] += np.random.default_rng(0).normal(0, 3e-6, readings[AT:].shape)


def beside_a_moving_magnet(readings):
    readings[AT:] += 5e-6 * np.sin(np.arange(len(readings) - AT) / 15)[:, None]


def beside_a_load(readings):
    readings[np.arange(len(readings)) // 110 % 2 == 1] += 5e-6


def facing_backwards(readings):
    readings[:, :2] *= -1


def upside_down(readings):
    readings[:, 1:] *= -1


@pytest.mark.parametrize(
    ("fault", "sensor", "code", "is_left_out"),
    [
        (unplugged, 0, "silent_sensor", True),
        (frozen, 1, "frozen_sensor", True),
        (noisy, 2, "sensor_mismatch", True),
        (beside_a_moving_magnet, 0, "sensor_mismatch", True),
        (beside_a_load, 3, "changing_bias", False),
        (facing_backwards, 0, "turned_mount", False),
        (upside_down, 2, "mirrored_axes", False),
    ],
)
def test_a_faulty_sensor_is_named_and_does_no_harm(tmp_path, fault, sensor, code, is_left_out):
    trip = trip_along(WAY, tmp_path)
    fault(trip.drive.readings[:, sensor])
    result = trip.run()
    explanations, shares = result.assessment.explanations, calibrated_array(result.estimator)[1]
    assert explanations[code].startswith(f"m{sensor}: ")
    assert not any(
        f"m{n}:" in text for text in explanations.values() for n in {0, 1, 2, 3} - {sensor}
    )
    assert (shares[sensor] < 0.6) == is_left_out
    assert np.delete(shares, sensor).min() > 0.95
    assert result.smoothed_error < 0.2


def test_sensors_that_are_wired_as_each_other_are_named(tmp_path):
    trip = trip_along(WAY, tmp_path)
    trip.drive.readings[:, [1, 2]] = trip.drive.readings[:, [2, 1]]
    assessment = trip.run().assessment
    text = assessment.explanations["misplaced_sensor"]
    assert [f"m{sensor} near" in text for sensor in range(4)] == [False, True, True, False]
    assert assessment.verdict > Verdict.GOOD


def test_a_slip_of_about_a_metre_is_measured_and_taken_out(tmp_path):
    errors, named = zip(
        *(mishap("wheel_slip", seed, 4, tmp_path) for seed in range(3)), strict=True
    )
    assert np.median(errors) < 0.3
    assert sum(named) >= 2


@pytest.mark.parametrize("counts_on", [True, False])
def test_four_seconds_without_odometry_are_bridged(tmp_path, counts_on):
    """The robot stops for three of them, so driving on as before would be 1.2 m off."""
    trip = trip_along(WAY, tmp_path, stop=30)
    result = trip.run(records=outage(trip.drive, AT, None, counts_on))
    assert "4.0 s" in result.assessment.explanations["odometry_gap"]
    assert len(result.poses) > len(trip.drive.readings) - 3
    assert error_across(result, trip.drive.drive, AT) < 0.25


def test_topics_with_frames_and_stamps_of_their_own_need_no_file(tmp_path):
    trip = trip_along(WAY[:6], tmp_path, sensors=3)
    drive, array = trip.drive.drive, SensorArray.load(trip.file)
    records = [
        Transform(0.0, position, from_yaw(sensor), "base_link", f"frame{sensor}", static=True)
        for sensor, position in enumerate(array.positions)
    ]
    records += [record for record in drive if isinstance(record, Odometry)]
    for sensor in range(3):
        stamps, (cos, sin) = drive.times[1:-1] + 0.03 * sensor, (np.cos(sensor), np.sin(sensor))
        fields = interpolate(stamps, drive.times, trip.drive.readings[:, sensor])
        fields = fields @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        for stamp, field in zip(stamps, fields, strict=True):
            records.append(
                MagneticField(stamp, field, f"frame{sensor}", topic=f"/r/{'abc'[sensor]}")
            )
    records.sort(key=lambda record: record.stamp)
    result = trip.run(records=records, array_file="", field_topics="a, b, c")
    learned, shares = calibrated_array(result.estimator)
    assert learned.names == ("frame0", "frame1", "frame2")
    assert learned.positions == pytest.approx(array.positions)
    assert shares.min() > 0.95
    assert set(result.assessment.explanations) <= {"unchecked"}
    assert result.smoothed_error < 0.12


@pytest.mark.parametrize("sensors", [2, 16])
def test_the_fewest_and_the_most_sensors(tmp_path, sensors):
    result = trip_along(WAY[:4], tmp_path, sensors).run()
    assert calibrated_array(result.estimator)[1].min() > 0.95
    assert result.smoothed_error < 0.08


@pytest.mark.parametrize("fault", [name for name in FAULTS if name != "lost frames"])
def test_spoilt_streams_are_survived(tmp_path, fault):
    trip = trip_along(WAY[:3], tmp_path)
    slam = create_estimator("magnetic_slam", {"array_file": str(trip.file)})
    poses = replay(slam, spoilt(list(trip.drive), fault))[1]
    assert np.isfinite(poses).all()
    assert np.hypot(*(poses[-1] - trip.drive.drive.truth[-1])[:2]) < 0.5


def test_an_array_that_is_not_level_is_doubted(tmp_path):
    trip = trip_along(WAY[:2], tmp_path)
    array = SensorArray.load(trip.file)
    replace(array, positions=array.positions + np.outer([0, 0, 0, 1], [0, 0, 0.1])).save(trip.file)
    assert "0.10 m" in trip.run().assessment.explanations["uneven_array"]


def test_a_real_array_finds_its_late_sensor_and_holds_the_path(data):
    given = {"array_file": str(data / "array/vicon2.yaml")}
    slam = create_estimator("magnetic_slam", given)
    records = list(open_recording(data / "array/vicon2_2.csv", (), slam.parameters, Notices()))
    replay(slam, records)
    truth = np.loadtxt(data / "array/vicon2.truth.csv", delimiter=",", skiprows=1)
    stamps = np.array([record.stamp for record in records if isinstance(record, Odometry)])
    assert (
        aligned_error(interpolate(truth[:, 0], stamps, slam.trajectory()[:, :2]), truth[:, 1:])
        < 0.25  # the odometry alone is off by 1.1 m
    )
    late, *others = calibrated_array(slam)[0].delays
    assert late > max(others) + 0.08
    assert not slam.assessment().findings


def test_a_scale_is_named_once_it_is_both_large_and_sure():
    assert "0.950 times" in wrong_scale(-0.05, 0.01)[0].text
    assert not wrong_scale(-0.05, 0.02)
    assert not wrong_scale(-0.02, 0.001)
