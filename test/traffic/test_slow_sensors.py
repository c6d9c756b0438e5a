"""Sensors with one channel, or with so low a rate that mains hum looks like traffic."""

import numpy as np
import pytest

from estimation_nodes import create_estimator
from estimation_nodes.core import MagneticFieldArray
from estimation_nodes.simulation._road import Vehicle, road_field
from evaluation import roadside

NOISE = 0.015e-6
VEHICLES = [
    Vehicle(time, velocity, moment=(180, 120, -360))
    for time, velocity in ((2, 9), (8, -14), (14, 20), (20, -3))
]


def watch(times, fields, **parameters):
    monitor, names = create_estimator("traffic_monitor", parameters), tuple("ab"[: fields.shape[1]])
    records = (MagneticFieldArray(t, names, field) for t, field in zip(times, fields, strict=True))
    found = [vehicle for record in records for vehicle in monitor.feed(record)]
    return monitor, [*found, *monitor.finish()]


def road(rate, vehicles, duration, places=((0, 0, 0),), seed=0):
    times = np.arange(0, duration, 1 / rate)
    fields = road_field(times, np.array(places, float), vehicles)
    return times, fields + np.random.default_rng(seed).normal(0, NOISE, fields.shape)


@pytest.mark.parametrize("rate", [10, 25, 45, 60])
def test_vehicles_and_their_directions_at_any_rate(rate):
    _, found = watch(*road(rate, VEHICLES, 26))
    assert [one.stamp for one in found] == pytest.approx([v.time for v in VEHICLES], abs=0.3)
    assert [one.direction for one in found] == 2 * ["forward", "backward"]


@pytest.mark.parametrize("rate", [10, 60])
@pytest.mark.parametrize("axis", range(3))
def test_one_channel_counts_but_gives_no_direction(rate, axis):
    times, fields = road(rate, VEHICLES, 26)
    monitor, found = watch(times, fields * np.eye(3)[axis], allowed_direction="forward")
    assert [one.stamp for one in found] == pytest.approx([v.time for v in VEHICLES], abs=0.6)
    assert {(one.direction, one.error_probability, one.wrong_way) for one in found} == {
        ("unknown", 0.5, False)
    }
    assert "two horizontal axes" in " ".join(map(str, monitor.context.notices))


@pytest.mark.parametrize(("rate", "mains"), [(10.6, 50), (11.4, 60), (13, 50)])
def test_vehicles_are_found_in_aliased_hum(rate, mains):
    times, fields = road(rate, VEHICLES[:2], 14)
    strength = abs(fields[:, 0, 2]).max() / 3
    fields += strength * np.sin(2 * np.pi * mains * times)[:, None, None]
    _, found = watch(times, fields * [0, 0, 1])
    assert [one.stamp for one in found] == pytest.approx([2, 8], abs=0.6)


@pytest.mark.parametrize("seed", range(6))
def test_noise_and_hum_with_ill_timed_readings_are_no_vehicles(seed):
    rng = np.random.default_rng(seed)
    times, fields = road(10.6, [], 60, seed=seed)
    late = 0.01 * (np.arange(len(times)) % 23 == 0)  # by half a period of the mains
    hum = np.sin(2 * np.pi * 50 * (times + late) + rng.uniform(0, 7))
    fields += (seed % 3) * 20 * NOISE * hum[:, None, None]
    assert watch(times, fields * [0, 0, 1])[1] == []


def test_a_recording_shorter_than_the_warm_up_is_still_counted():
    monitor, found = watch(*road(10, [Vehicle(2, 15)], 4))
    assert [one.direction for one in found] == ["forward"]
    assert not monitor.waiting_for()


def test_a_sensor_that_wakes_late_does_not_count_a_vehicle_again():
    times, fields = road(10, [Vehicle(6, 10)], 14, [(0, 0, 0), (5, 0, 0)])
    fields[times < 4, 1] = np.nan
    (found,) = watch(times, fields, sensor_spacing=5)[1]
    assert found.speed == pytest.approx(10, rel=0.1)


def test_real_passes_at_ten_hertz(data):
    labelled, found, extra = roadside.passes(data / "roadside")
    assert found >= 0.8 * labelled > 0
    assert extra <= 0.05 * labelled
