"""The localizer with several magnetometers."""

import numpy as np
import pytest

from estimation_nodes.sensors import field_biases
from estimation_nodes.simulation._routes import wander
from evaluation.arrays import Trip, mapped_room, outage, search

SIZE = 7.0


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    return mapped_room(0, tmp_path_factory.mktemp("room"), SIZE)


def localize(room, trip, records=None):
    return trip.run("magnetic_localizer", records, map_file_name=str(room[1]))


def trip_in(building, folder, seed=0):
    return Trip.along(wander(14, SIZE, np.random.default_rng(seed)), building, 4, seed, folder)


def test_four_sensors_find_the_robot_sooner_than_one(room, tmp_path):
    one, four = (
        np.array([search(seed, sensors, room, tmp_path, size=SIZE) for seed in range(3)])
        for sensors in (1, 4)
    )
    assert four[:, 0].mean() < 0.85 * one[:, 0].mean()
    assert four[:, 1].max() < 0.2


def test_each_bias_is_learned(room, tmp_path):
    trip = trip_in(room[0], tmp_path)
    result, array = localize(room, trip), trip.drive.array
    vertical = (array.backgrounds + array.to_sensor_axes(np.array([0, 0, -46e-6])))[:, 2] + 46e-6
    assert field_biases(result.estimator)[:, 2] == pytest.approx(1e6 * vertical, abs=0.8)
    assert result.tracking_error < 0.08
    assert not result.assessment.findings


@pytest.mark.parametrize("code", ["silent_sensor", "sensor_mismatch"])
def test_a_sensor_that_fails_is_left_out_and_named(room, tmp_path, code):
    trip = trip_in(room[0], tmp_path)
    later = trip.drive.readings[150:, 0]
    later += (
        np.nan if code == "silent_sensor" else 8e-6 * np.sin(np.arange(len(later)) / 15)[:, None]
    )
    result = localize(room, trip)
    assert list(result.assessment.explanations) == [code]
    assert result.assessment.explanations[code].startswith("m0: ")
    assert result.tracking_error < 0.08


def test_the_pose_goes_on_without_odometry(room, tmp_path):
    trip = trip_in(room[0], tmp_path)
    result = localize(room, trip, outage(trip.drive, 200, None))
    assert len(result.poses) > len(trip.drive.readings) - 3
    assert result.tracking_error < 0.15


def test_an_array_is_not_found_in_another_building(room, tmp_path):
    result = localize(room, trip_in(mapped_room(1, tmp_path, SIZE)[0], tmp_path))
    assert "not_in_map" in result.assessment.explanations
    assert not result.is_broadcast.any()
