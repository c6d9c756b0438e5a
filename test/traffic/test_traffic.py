from dataclasses import replace

import magpylib
import numpy as np
import pytest
from helpers import summary, write_mcap
from hypothesis import given
from hypothesis import strategies as st
from magnet_helpers import warnings, write_array_table
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation
from scipy.special import expit, ndtr

from estimation_nodes import FluxnavError, MagneticField, create_estimator
from estimation_nodes.field import SensorArray
from estimation_nodes.simulation import readings
from estimation_nodes.simulation._road import Vehicle, road_field
from estimation_nodes.traffic._correlation import LagTuner, clockwise_log_odds, swept_area
from estimation_nodes.traffic._likelihood import forward_log_odds

IN_LINE = SensorArray.aligned(("a", "b"), [[0, 0, 0], [1, 0, 0]])
ONE = SensorArray.aligned(("a",), [[0, 0, 0]])
ALONG = np.linspace(-5, 5, 100)


def passing(moment=(1, 1, 1), lane=1.0):
    """The horizontal field of magpylib's dipole on its way along x, at a peak of one."""
    places = np.column_stack(np.broadcast_arrays(ALONG, lane, 0))
    field = magpylib.misc.Dipole(position=places, moment=moment).getB((0, 0, 0))[:, :2]
    return field / np.abs(field).max()


def road(array, vehicles, duration, noise=0.02e-6, extra=lambda times: 0, rate=100):
    times = np.arange(0, duration, 1 / rate)
    fields = road_field(times, array.positions, vehicles) + extra(times[:, None, None])
    return readings(array, times, fields, np.random.default_rng(0), noise)


def watch(records, **parameters):
    monitor = create_estimator("traffic_monitor", parameters)
    return monitor, [
        *(found for record in records for found in monitor.feed(record)),
        *monitor.finish(),
    ]


@given(st.floats(0, 2 * np.pi), st.floats(-2, 2), st.sampled_from([1.0, -1.5]))
def test_the_field_turns_as_the_vehicles_bearing_whatever_its_moment(angle, upward, lane):
    samples = passing((np.cos(angle), np.sin(angle), upward), lane)
    assert np.sign(clockwise_log_odds(samples, 5, 0.01)) == np.sign(lane)
    assert np.sign(clockwise_log_odds(samples[::-1], 5, 0.01)) == -np.sign(lane)
    assert forward_log_odds(ALONG, samples, 0.01, 1.0, (lane, lane)) > 100
    assert forward_log_odds(ALONG, samples[::-1], 0.01, 1.0, (lane, lane)) < -100


@pytest.mark.parametrize(("lag", "noise"), [(1, 0.3), (15, 0.3), (15, 1.0)])
def test_the_predicted_variance_and_error_rate_are_the_observed_ones(lag, noise):
    clean = passing()
    areas, variances = swept_area(
        clean + np.random.default_rng(0).normal(0, noise, (4000, 100, 2)), lag, noise
    )
    mean = swept_area(clean, lag, noise)[0]
    assert areas.mean() == pytest.approx(mean, abs=4 * areas.std() / np.sqrt(4000))
    assert variances.mean() == pytest.approx(areas.var(), rel=0.08)
    assert np.mean(areas > 0) == pytest.approx(ndtr(mean / np.sqrt(variances.mean())), abs=0.015)


def test_tuning_finds_the_best_lag_and_the_likelihood_test_wins_on_its_own_model():
    samples = passing() + np.random.default_rng(0).normal(0, 0.9, (1500, 100, 2))
    tuner = LagTuner(np.array([1, 7, 20, 40]))
    odds = np.transpose([clockwise_log_odds(samples, lag, 0.9) for lag in tuner.candidates])
    assert [tuner.add(one) for one in odds][-1] == np.mean(odds < 0, axis=0).argmin() == 1
    by_likelihood = np.mean(forward_log_odds(ALONG, samples, 0.9, 1.0, (1.0, 1.0)) < 0)
    assert by_likelihood < np.mean(odds[:, 1] < 0) / 2


@pytest.mark.parametrize("classifier", ["correlation", "likelihood"])
def test_a_road_is_counted_through_spikes_hum_and_drift(classifier):
    speeds = [14, -12, 9, 20, -16, 14]
    vehicles = [Vehicle(4 + 3 * number, speed) for number, speed in enumerate(speeds)]

    def trouble(times):
        spikes = np.isin(np.round(100 * times), [30, 250, 251, 400, 850, 1001, 1002, 1003])
        return 1e-3 * spikes + 0.03e-6 * np.sin(2 * np.pi * 40 * times) + 0.003e-6 * times

    settings = {"classifier": classifier, "allowed_direction": "forward", "sensor_spacing": 1}
    monitor, found = watch(road(IN_LINE, vehicles, 22, extra=trouble), **settings)
    assert [one.direction == "forward" for one in found] == [speed > 0 for speed in speeds]
    assert [one.wrong_way for one in found] == [speed < 0 for speed in speeds]
    assert [one.speed for one in found] == pytest.approx(np.abs(speeds), rel=0.2)
    assert [one.stamp for one in found] == pytest.approx([v.time for v in vehicles], abs=0.2)
    assert monitor.counts == {"forward": 4, "backward": 2, "unknown": 0, "wrong_way": 2}
    assert not warnings(monitor)


def test_the_threshold_follows_growing_noise_and_drift_and_nothing_is_counted():
    rng = np.random.default_rng(1)
    growing = road(
        ONE, [], 90, extra=lambda t: 5e-9 * t * rng.normal(size=(len(t), 1, 3)) + 2e-10 * t**2
    )
    assert watch(growing)[1] == []


def test_sensors_on_both_sides_and_turned_any_way_agree_and_are_surer_together(tmp_path):
    turns = Rotation.from_euler("xyz", [[0, 0, 2.0], [np.pi, 0, 0.5]]).as_matrix()
    across = replace(SensorArray.aligned(("a", "b"), [[0, 0, 0], [0, 7, 0]]), rotations=turns)
    across.save(tmp_path / "array.yaml")
    records = road(across, [Vehicle(3, 10)], 6, noise=0.08e-6)
    settings = {"array_file": str(tmp_path / "array.yaml"), "lag": 0.1}
    (both,) = watch(records, **settings)[1]
    assert (both.direction, both.sensors, np.isnan(both.speed)) == (
        "forward",
        ["a", "b"],
        True,
    )
    alone = [
        watch([replace(r, names=(name,), fields=r.fields[[index]]) for r in records], **settings)[
            1
        ][0]
        for index, name in enumerate("ab")
    ]
    wrong = np.array([one.error_probability for one in alone])
    assert both.error_probability == pytest.approx(
        wrong.prod() / (wrong.prod() + (1 - wrong).prod()), rel=1e-6, abs=0
    )
    assert 0 < both.error_probability < wrong.min()


def test_sensors_far_apart_pair_up_dense_traffic():
    apart = SensorArray.aligned(("a", "b"), [[0, 0, 0], [30, 0, 0]])
    records = road(apart, [Vehicle(3, 12), Vehicle(5, 13), Vehicle(7, 12)], 12)
    assert [one.speed for one in watch(records, sensor_spacing=30)[1]] == pytest.approx(
        [12, 13, 12], rel=0.01
    )


def test_a_parked_vehicle_is_not_counted_and_hides_no_other():
    parks = road(ONE, [Vehicle(9, -10)], 12, extra=lambda t: 3e-6 * expit(8 * (t - 3)))
    assert [one.direction for one in watch(parks)[1]] == ["backward"]


def test_a_field_that_does_not_turn_has_no_direction_and_raises_no_alarm():
    bump = road(ONE, [], 6, extra=lambda t: 2e-6 * np.exp(-((t - 3) ** 2) / 0.05))
    (found,) = watch(bump, allowed_direction="forward", lag=0.1, max_error_probability=0.001)[1]
    assert (found.direction, found.wrong_way) == ("unknown", False)


def test_wrong_geometry_is_refused_or_reported():
    with pytest.raises(FluxnavError, match="between the two"):
        watch([], backward_lane=-3.5)
    monitor, _ = watch(road(IN_LINE, [Vehicle(3, 10)], 5), sensor_spacing=-1)
    assert "order opposite" in warnings(monitor)


def test_topics_of_their_own_a_dying_sensor_and_a_looping_clock():
    records = [
        MagneticField(record.stamp, field, "imu", topic=f"/road/{name}")
        for record in road(IN_LINE, [Vehicle(3, 10), Vehicle(8, -10)], 10)
        for name, field in zip(("first", "second"), record.fields, strict=True)
        if name == "first" or record.stamp < 5
    ]
    monitor, found = watch(2 * records, field_topics="first,second", sensor_spacing=1)
    assert [(one.direction, len(one.sensors)) for one in found] == 2 * [
        ("forward", 2),
        ("backward", 1),
    ]
    assert "No readings of second" in warnings(monitor)


def test_the_command_reads_two_axes_and_bags_and_says_what_it_lacks(tmp_path, fluxnav):
    records, out = road(IN_LINE, [Vehicle(3, 10), Vehicle(6, -10)], 8), ("--out", tmp_path)
    bag = write_mcap(tmp_path / "bag", records, lambda _: "/mag_array")
    fluxnav(
        "traffic", bag, *out, "--bag", "-p", "allowed_direction=forward", "-p", "sensor_spacing=1"
    )
    rows = np.genfromtxt(tmp_path / "passes.csv", delimiter=",", names=True)
    assert rows[["direction", "wrong_way"]].tolist() == [(1, 0), (-1, 1)]
    with AnyReader([tmp_path / "results"]) as reader:
        assert {c.topic: c.msgcount for c in reader.connections} == {
            "/traffic/passes": 2,
            "/traffic/wrong_way": 1,
        }

    log = tmp_path / "log.csv"
    np.savetxt(
        log, [1e6 * r.fields[0, :2] for r in records], delimiter=";", header="Mag X (uT);Mag Y (uT)"
    )
    assert "--rate" in fluxnav("traffic", log, *out, code=1).err
    fluxnav("traffic", log, *out, "--rate", 100)
    assert summary(tmp_path)["figures"]["forward"] == summary(tmp_path)["figures"]["backward"] == 1
    assert (
        "a second of readings"
        in fluxnav("traffic", write_array_table(log, records[:50]), *out, code=1).err
    )
    log.write_text("speed,count\n1,2\n")
    assert "no header with field columns" in fluxnav("traffic", log, *out, code=1).err
