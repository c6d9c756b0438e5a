"""Which objects the tracker says are there, when they come, go or stay outside its volume."""

from copy import deepcopy
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from magnet_helpers import (
    FOUR,
    LEAD,
    NINE,
    PEN,
    STRENGTH,
    cylinder,
    errors,
    pen_field,
    recording,
    track,
    tracker_for,
    warnings,
    waving,
)
from scipy.spatial.transform import Rotation

from estimation_nodes.simulation import RATE, Gesture, grid_array
from estimation_nodes.simulation._magnets import as_built

SIXTEEN = grid_array(4, 4)
BOTH = {"pen", "ball"}
SMALL = replace(FOUR, positions=FOUR.positions / 10)
LOW = replace(NINE, volume=np.array([[-0.1, -0.1, 0], [0.1, 0.1, 0.1]]))


def names(result):
    return {magnet.name for magnet in result.magnets}


def resting(place, frames):
    return Gesture(np.tile(place, (frames, 1)), Rotation.identity(frames))


@pytest.fixture(scope="module")
def after_start(tmp_path_factory):
    """A tracker that has had these records, and its results. Cases share their first search."""
    known = {}

    def start(array, records):
        key = b"".join(np.append(record.stamp, record.fields).tobytes() for record in records)
        if key not in known:
            tracker = tracker_for(tmp_path_factory.mktemp("array"), array, f"{PEN}- name: ball")
            known[key] = tracker, [found for record in records for found in tracker.feed(record)]
        return deepcopy(known[key])

    return start


@pytest.mark.parametrize("gap", [0, 0.1, 1.5])
@pytest.mark.parametrize(
    ("before", "after"),
    [*product([BOTH], [{"pen"}, {"ball"}, set(), BOTH]), ({"ball"}, BOTH), ({"ball"}, {"pen"})],
    ids=lambda present: "+".join(sorted(present)),
)
def test_from_the_first_frame_after_a_gap_just_the_objects_present_are_reported(
    after_start, gap, before, after
):
    times, cut = np.arange(30) / RATE, 10
    times[cut:] += gap
    for seed in range(6):
        rng, array = np.random.default_rng(seed), (NINE, SIXTEEN)[seed % 2]
        fields, paths = np.zeros((len(times), len(array.names), 3)), {}
        for name, x in (("pen", -0.1), ("ball", 0.1)):
            centre = x, 0, rng.uniform(0.1, 0.16)
            path = paths[name] = Gesture.waving(times, rng, centre, (0.04, 0.08, 0.02))
            path.positions[cut:, 0] -= 2 * x * (seed % 3 == 0)  # they change places
            field = pen_field(path, array) if name == "pen" else cylinder(path, array, 0.005)
            fields[:cut] += (name in before) * field[:cut]
            fields[cut:] += (name in after) * field[cut:]
        records = recording(array, fields, seed=seed)
        records[LEAD + cut :] = [replace(r, stamp=r.stamp + gap) for r in records[LEAD + cut :]]
        tracker, early = after_start(array, records[: LEAD + cut])
        results = early[-cut:] + track(tracker, records[LEAD + cut :])
        assert names(results[cut - 1]) == before
        assert [names(result) for result in results[cut:]] == [after] * (len(times) - cut)
        for name in after:
            assert errors(results, paths[name], name)[cut:].max() < 0.015


@pytest.mark.parametrize("seed", range(6))
def test_of_three_single_magnets_over_a_rough_array_the_one_that_stays_keeps_its_name(
    tmp_path, seed
):
    true = as_built(SIXTEEN, np.random.default_rng(seed), 0.0005, 0.01, 0.01)
    heights = {"thin": 0.004, "middling": 0.007, "thick": 0.012}
    objects = "\n".join(
        f"- {{name: {name}, strength: {STRENGTH * height / 0.012}}}"
        for name, height in heights.items()
    )
    stays, fields = list(heights)[seed % 3], np.zeros((20, 16, 3))
    for number, (name, height) in enumerate(heights.items()):
        path = waving(20, 3 * seed + number, (0.12 * (number - 1), 0, 0.09), reach=(0.02,) * 3)
        frames = slice(None if name == stays else 10)
        fields[frames] += cylinder(path, true, height)[frames]
    results = track(tracker_for(tmp_path, SIXTEEN, objects), recording(true, fields))
    assert [names(result) for result in results[9:]] == [set(heights)] + [{stays}] * 10


def approach(distances):
    """Two magnets with the same axis, this far apart in each frame."""
    middle = waving(len(distances), rate=50, centre=(0, 0, 0.14), reach=(0.02, 0.02, 0.01))
    half = np.outer(distances, [0.5, 0, 0])
    return [Gesture(middle.positions + side * half, middle.rotations) for side in (-1, 1)]


def test_two_magnets_that_pass_close_by_each_other_both_stay(tmp_path):
    strong, weak = approach(np.hypot(np.linspace(-0.2, 0.2, 150), 0.015))
    fields = cylinder(strong, SIXTEEN) + cylinder(weak, SIXTEEN, 0.006)
    results = track(tracker_for(tmp_path, SIXTEEN, magnets=2), recording(SIXTEEN, fields, rate=50))
    assert {len(result.magnets) for result in results} == {2}
    first, last = (
        {magnet.name: np.linalg.norm(magnet.moment) for magnet in result.magnets}
        for result in (results[0], results[-1])
    )
    assert last == pytest.approx(first, rel=0.05)


def test_two_magnets_that_stick_together_become_one_and_are_two_again_when_parted(tmp_path):
    distances = np.interp(np.arange(250), [0, 50, 200, 250], [0.2, 0, 0, 0.2])
    strong, weak = approach(distances)
    fields = strong.field(SIXTEEN.positions, 1.0) + weak.field(SIXTEEN.positions, 0.5)
    results = track(tracker_for(tmp_path, SIXTEEN, magnets=2), recording(SIXTEEN, fields, rate=50))
    assert {len(result.magnets) for result in results[:50] + results[230:]} == {2}
    assert {len(result.magnets) for result in results[150:200]} == {1}
    assert results[199].magnets[0].moment == pytest.approx(1.5 * strong.axes[199], abs=0.03)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("array", "distance", "strength"), [(SMALL, 0.2, 1.4), (LOW, 0.45, 10)])
def test_a_magnet_outside_the_volume_is_located_and_tracked_once_that_is_enlarged(
    tmp_path, array, distance, strength, seed
):
    place = Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).apply([distance, 0, 0])
    gesture = waving(5, seed, place, reach=(0, 0, 0))
    records = recording(array, gesture.field(array.positions, strength), noise=0.02e-6)
    tracker = tracker_for(tmp_path, array)
    assert not any(map(names, track(tracker, records)))
    said = warnings(tracker)
    assert "enlarge `volume`" in said
    assert "background" not in said
    stated = np.array(said.partition("[")[2].partition("]")[0].split(","), float)
    assert stated == pytest.approx(place, abs=0.02)

    enlarged = replace(array, volume=stated + np.array([[-0.05], [0.05]]))
    assert errors(track(tracker_for(tmp_path, enlarged), records), gesture).max() < 0.02


def test_a_magnet_beside_the_volume_is_warned_of_unless_it_was_put_there_from_inside(tmp_path):
    inside, beside = (cylinder(resting([0, 0, z], 40), LOW) for z in (0.08, 0.15))
    tracker = tracker_for(tmp_path, LOW)
    for record in recording(LOW, beside, rate=20):
        tracker.feed(record)
    assert "outside the tracking volume, [-0.1, -0.1, 0] to [0.1, 0.1, 0.1]" in warnings(tracker)

    tracker = tracker_for(tmp_path, LOW)
    track(tracker, recording(LOW, np.concatenate([inside, beside]), rate=20))
    (notice,) = tracker.context.notices
    assert (notice.is_warning, notice.count) == (False, 1)
    assert "outside the tracking volume" in notice.text


@pytest.mark.parametrize("array", [SMALL, NINE])
def test_a_changed_background_is_not_taken_for_a_magnet_far_away(tmp_path, array):
    for change in np.random.default_rng(0).normal(0, 20e-6, (8, 3)):
        fields = np.broadcast_to(change, (8, len(array.names), 3))
        track(tracker := tracker_for(tmp_path, array), recording(array, fields, rate=5))
        assert "background has changed" in warnings(tracker)
        assert "outside" not in warnings(tracker)
