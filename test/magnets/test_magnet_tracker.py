from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from magnet_helpers import (
    FOUR,
    LEAD,
    NINE,
    PEN,
    STRENGTH,
    cylinder,
    edited,
    errors,
    pen_field,
    recording,
    track,
    tracker_for,
    warnings,
    waving,
)
from scipy.spatial.transform import Rotation

from estimation_nodes import FluxnavError, MagneticField
from estimation_nodes.simulation import RATE, Gesture
from estimation_nodes.simulation._magnets import as_built


@pytest.fixture(scope="module")
def wave():
    gesture = waving(330)
    return gesture, recording(NINE, cylinder(gesture, NINE))


def test_a_stream_is_tracked_with_its_strength_and_an_honest_covariance(tmp_path):
    gesture = waving(900, centre=(0, 0, 0.2))
    tracker = tracker_for(tmp_path, FOUR)
    magnets = [r.magnets[0] for r in track(tracker, recording(FOUR, cylinder(gesture, FOUR)))]
    shifts = [magnet.position for magnet in magnets] - gesture.positions
    scores = [
        s @ np.linalg.solve(m.covariance[:3, :3], s) for s, m in zip(shifts, magnets, strict=True)
    ]
    assert np.sqrt(np.square(shifts).sum(1).mean()) < 0.002
    assert 1.5 < np.mean(scores) < 4.5
    assert magnets[-1].moment == pytest.approx(STRENGTH * gesture.axes[-1], abs=0.05)
    assert not warnings(tracker)


@pytest.mark.parametrize("side", [1, -1])
def test_poses_that_jump_are_found_on_either_side_of_a_tilted_array_far_from_the_origin(
    tmp_path, side
):
    rng, tilt = np.random.default_rng(2), Rotation.from_rotvec([0.4, 1.0, -0.3])
    turns = Rotation.from_quat(rng.normal(size=(9, 4))).as_matrix()
    array = replace(NINE, positions=tilt.apply(NINE.positions) + 50, rotations=turns)
    places = rng.uniform([-0.2, -0.15, 0.04], [0.2, 0.15, 0.2], (40, 3)) * side
    gesture = Gesture(tilt.apply(places) + 50, Rotation.from_quat(rng.normal(size=(40, 4))))
    results = track(
        tracker_for(tmp_path, array), recording(array, cylinder(gesture, array), rate=0.2)
    )
    assert errors(results, gesture).max() < 0.008


def test_a_magnet_that_leaves_is_missed_at_once_and_found_again_elsewhere(tmp_path):
    first, second = waving(200), waving(200, seed=1, centre=(0.1, 0.05, 0.1))
    fields = cylinder(second, FOUR)
    fields[:60], fields[60:120] = cylinder(first, FOUR)[:60], 0
    results = track(tracker_for(tmp_path, FOUR), recording(FOUR, fields))
    assert errors(results, first)[:60].max() < 0.005
    assert not any(result.magnets for result in results[60:120])
    assert errors(results, second)[120 + round(0.1 * RATE) :].max() < 0.005


def test_a_magnet_is_reported_only_inside_the_volume_and_until_it_fades(tmp_path):
    heights = np.concatenate([np.linspace(0.1, 0.9, 400), np.linspace(0.9, 0.1, 400)])
    gesture = Gesture(np.outer(heights, [0, 0, 1]), Rotation.identity(800))
    low = replace(FOUR, volume=np.array([[-0.3, -0.3, 0], [0.3, 0.3, 0.2]]))
    for array, surely_in, surely_out in ((low, 0.19, 0.21), (FOUR, 0.3, 0.6)):
        tracker = tracker_for(tmp_path, array)
        found = errors(track(tracker, recording(FOUR, cylinder(gesture, FOUR))), gesture)
        assert found[heights < surely_in].max() < 0.02
        assert np.isinf(found[heights > surely_out]).all()
        assert not warnings(tracker)


@pytest.mark.parametrize("height", [0.08, 0.2])
def test_a_rigid_object_gets_its_own_frame_and_the_right_mode(tmp_path, height):
    gesture = waving(150, centre=(0, 0, height))
    results = track(tracker_for(tmp_path, FOUR, PEN), recording(FOUR, pen_field(gesture, FOUR)))
    found = Rotation.from_matrix([result.magnets[0].rotation for result in results])
    assert np.degrees((found * gesture.rotations.inv()).magnitude()[20:]).max() < 10
    assert errors(results, gesture, "pen")[20:].max() < 0.01
    assert results[-1].magnets[0].mode_probability > 0.999


def test_the_bank_leaves_a_wrong_mode_and_is_unsure_where_the_field_is(tmp_path):
    gesture = waving(200, centre=(0, 0, 0.22))
    tracker, records = tracker_for(tmp_path, FOUR, PEN), recording(FOUR, pen_field(gesture, FOUR))
    track(tracker, records[: LEAD + 50])
    bank = tracker._manager.bank
    bank.leader, bank._rivals[0].belief = bank._rivals[0].belief, bank.leader
    last = track(tracker, records[LEAD + 50 :])[-1].magnets[0]
    assert (Rotation.from_matrix(last.rotation) * gesture.rotations[-1].inv()).magnitude() < 0.2

    far = waving(30, centre=(0, 0, 0.33), rate=1, reach=(0.1, 0.1, 0))
    results = track(tracker_for(tmp_path, FOUR, PEN), recording(FOUR, pen_field(far, FOUR), rate=1))
    assert 0.5 < np.mean([m.mode_probability for r in results for m in r.magnets]) < 0.8


def test_objects_come_and_go_and_keep_their_names(tmp_path):
    reach = (0.04, 0.05, 0.02)
    pen = waving(400, 1, (-0.1, 0, 0.13), reach=reach)
    ball = waving(400, 2, (0.1, 0, 0.1), reach=reach)
    fields = np.zeros((400, 9, 3))
    fields[:300] += cylinder(ball, NINE)[:300]
    fields[100:] += pen_field(pen, NINE)[100:]
    results = track(tracker_for(tmp_path, NINE, f"{PEN}- name: ball"), recording(NINE, fields))
    assert errors(results, ball, "ball")[:300].max() < 0.005
    assert errors(results, pen, "pen")[100:].max() < 0.01
    assert [len(results[index].magnets) for index in (50, 200, 350)] == [1, 2, 1]


@pytest.mark.parametrize(
    ("ball", "known_below"), [("{name: ball}", 0.16), ("{name: ball, strength: 0.3}", 0.35)]
)
def test_a_rigid_object_that_comes_from_afar_does_not_stay_a_single_magnet(
    tmp_path, ball, known_below
):
    heights = np.linspace(0.6, 0.12, 400)
    gesture = Gesture(np.outer(heights, [0, 0, 1]), waving(400).rotations)
    results = track(
        tracker_for(tmp_path, NINE, f"{PEN}- {ball}"), recording(NINE, pen_field(gesture, NINE))
    )
    names = [[magnet.name for magnet in result.magnets] for result in results]
    assert all(
        seen == ["pen"] for seen, height in zip(names, heights, strict=True) if height < known_below
    )


def test_single_magnets_are_reported_apart_by_strength(tmp_path):
    reach = (0.03, 0.05, 0.02)
    weak, strong = (waving(60, 3, (x, 0, 0.1), reach=reach) for x in (0.08, -0.08))
    objects = (
        f"- {{name: strong, strength: {STRENGTH}}}\n- {{name: weak, strength: {STRENGTH / 2}}}"
    )
    fields = cylinder(weak, NINE, 0.006)
    fields[30:] += cylinder(strong, NINE)[30:]
    results = track(tracker_for(tmp_path, NINE, objects), recording(NINE, fields))
    assert errors(results, weak, "weak").max() < 0.005
    assert errors(results, strong, "strong")[30:].max() < 0.005
    assert [magnet.id for magnet in results[0].magnets] == [1]


def test_an_array_that_is_not_calibrated_still_tracks_and_invents_no_second_magnet(tmp_path):
    true, gesture = as_built(NINE, np.random.default_rng(0), 0.002, 0.035, 0.05), waving(300)
    results = track(
        tracker_for(tmp_path, NINE, magnets=2), recording(true, cylinder(gesture, true))
    )
    assert errors(results, gesture).max() < 0.01
    assert {len(result.magnets) for result in results} == {1}
    assert 0.02 < results[-1].misfit < 0.1


@pytest.mark.parametrize(
    ("change", "reason", "settings"),
    [
        (lambda field: np.nan, "silent", {}),
        (lambda field: 0, "silent", {}),
        (lambda field: 810e-6, "saturated", {"saturation": 800}),
        (lambda field: 40e-6, "stuck", {}),
        (lambda field: -field, "disagreeing", {}),
    ],
)
def test_a_faulty_sensor_is_left_out_named_and_taken_back(tmp_path, wave, change, reason, settings):
    gesture, records = wave
    tracker = tracker_for(tmp_path, NINE, **settings)
    results = track(tracker, edited(records, range(50, 200), 4, change))
    assert errors(results, gesture).max() < 0.003
    assert results[190].left_out == {"s4": reason}
    assert results[-1].left_out == {}
    assert "Left out s4" in warnings(tracker)


def test_a_flagged_sensor_and_a_spike_cost_no_pose(tmp_path, wave):
    gesture, records = wave
    records = edited(records, [100], 2, lambda field: field + 1e-3)
    records[LEAD + 9] = replace(records[LEAD + 9], saturated=frozenset({"s1"}))
    results = track(tracker := tracker_for(tmp_path, NINE), records)
    assert errors(results, gesture).max() < 0.003
    assert "at odds" not in warnings(tracker)
    assert [(i, r.left_out) for i, r in enumerate(results) if r.left_out] == [
        (9, {"s1": "saturated"}),
        (100, {"s2": "disagreeing"}),
    ]


def test_a_sensor_that_is_wrong_from_the_start_does_not_hide_the_magnet(tmp_path):
    gesture, turned = waving(50), NINE.rotations.copy()
    turned[4] = Rotation.from_euler("x", np.pi).as_matrix()
    records = recording(replace(NINE, rotations=turned), cylinder(gesture, NINE))
    results = track(tracker_for(tmp_path, NINE), records)
    assert errors(results, gesture).max() < 0.003
    assert results[-1].left_out == {"s4": "disagreeing"}


def test_a_topic_for_each_sensor_in_bursts_with_one_late_and_one_dying(tmp_path, wave):
    gesture, records = wave
    arrivals = []
    for number, record in enumerate(records):
        for sensor, name in enumerate(record.names):
            reading = MagneticField(
                record.stamp + 1e-4 * sensor, record.fields[sensor], topic=f"/{name}/mag"
            )
            delay = 40 if sensor == 2 and 100 <= number < 140 else 0
            if not (sensor == 7 and number > 250):
                arrivals.append(
                    (max(number, min(number + delay, 140)) // 4, sensor, number, reading)
                )
    tracker = tracker_for(tmp_path, NINE)
    results = track(tracker, [arrival[-1] for arrival in sorted(arrivals)])
    assert errors(results, gesture).max() < 0.003
    assert results[-1].left_out == {"s7": "silent"}
    assert "late reading of s2" in warnings(tracker)


def test_the_background_follows_drift_but_not_a_resting_magnet(tmp_path):
    gesture = Gesture(np.tile([0.02, 0.01, 0.2], (900, 1)), Rotation.identity(900))
    fields = cylinder(gesture, FOUR)
    fields[:600] = 0
    fields += np.minimum(np.arange(900) / 500, 1)[:, None, None] * np.array([3e-6, -2e-6, 2e-6])
    records = recording(FOUR, fields, rate=5)
    following, fixed = (tracker_for(tmp_path, FOUR, background_time=time) for time in (10, 0))
    results = track(following, records)
    assert not any(result.magnets for result in results[:600])
    assert errors(results, gesture)[600:].mean() < 0.004
    # A fixed background learns nothing while it waits, and would search in vain in every frame.
    late = track(fixed, records[:LEAD] + records[LEAD + 595 :])[5:]
    assert errors(late, Gesture(gesture.positions[600:], None)).mean() > 0.02


def test_a_changed_background_is_reported_and_can_be_learned_again(tmp_path):
    gesture = waving(500)
    fields = cylinder(gesture, FOUR)
    fields[:400] = 0
    records, tracker = recording(FOUR, fields + 30e-6), tracker_for(tmp_path, FOUR)
    assert not any(result.magnets for result in track(tracker, records[: LEAD + 300]))
    assert "background has changed" in warnings(tracker)
    tracker.relearn_background()
    assert "still field" in tracker.waiting_for()
    assert (
        errors(
            track(tracker, records[LEAD + 300 :])[-100:], Gesture(gesture.positions[400:], None)
        ).max()
        < 0.005
    )


def test_no_background_is_learned_while_a_magnet_moves(tmp_path, wave):
    tracker = tracker_for(tmp_path, NINE)
    assert "mag_array" in tracker.waiting_for()
    assert track(tracker, wave[1][LEAD:]) == []
    assert "take all magnets away" in tracker.waiting_for()


def test_a_clock_that_goes_back_starts_anew_and_an_old_frame_is_dropped(tmp_path, wave):
    gesture, records = wave
    tracker = tracker_for(tmp_path, NINE)
    track(tracker, records)
    assert tracker.feed(records[-5]) == []
    assert errors(track(tracker, records), gesture).max() < 0.003
    assert "clock went back" in warnings(tracker)


def test_too_few_sensors_are_refused_or_reported(tmp_path, wave):
    with pytest.raises(FluxnavError, match=r"4 sensor.*takes 5"):
        tracker_for(tmp_path, FOUR, magnets=2)
    tracker = tracker_for(tmp_path, NINE)
    track(tracker, edited(wave[1], range(320, 330), slice(2, 9), lambda field: np.nan))
    assert "there are 2" in tracker.waiting_for()


@settings(max_examples=15)
@given(
    st.integers(0, 2**31),
    st.sampled_from([1e-6, 1e-4, 1.0, 1e30, np.inf]),
    st.sampled_from(["", PEN]),
)
def test_garbage_gives_no_nan_and_tracking_resumes(tmp_path_factory, wave, seed, size, objects):
    rng, gesture = np.random.default_rng(seed), waving(130)
    fields = pen_field(gesture, NINE) if objects else cylinder(gesture, NINE)
    spoilt = edited(
        recording(NINE, fields),
        range(10, 14),
        rng.random(9) < 0.6,
        lambda f: size * rng.normal(size=f.shape),
    )
    results = track(tracker_for(tmp_path_factory.mktemp("magnet"), NINE, objects), spoilt)
    for magnet in (magnet for result in results for magnet in result.magnets):
        assert np.isfinite(magnet.position).all()
        assert np.linalg.eigvalsh(magnet.covariance)[0] > 0
    assert np.linalg.norm(results[-1].magnets[0].position - gesture.positions[-1]) < 0.005
