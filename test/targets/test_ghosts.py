"""Each cause of ghosts, and the seeded scenes that hold several at once."""

from dataclasses import replace

import numpy as np
import pytest
from tracking_helpers import (
    CONFIDENCE,
    ERROR,
    MOVING,
    ROOM,
    STILL,
    coded,
    confident,
    ids,
    movers,
    scans_of,
    track,
    with_scans,
)

from estimation_nodes import Scan
from estimation_nodes.core import between
from estimation_nodes.scans._no_return import NoReturn
from estimation_nodes.simulation import Actor, Scenario, box, circling, follow
from estimation_nodes.simulation._laser import Laser, straight
from evaluation import tracking

COARSE = [Laser(beams=360)]
CRATES = [box(0.5, 0.5) + place for place in ([3, 3], [-3, 3], [3, -3.5])]


@pytest.mark.parametrize(
    ("scene", "seed", "duration", "least"),
    [
        ("cluttered room", 1, 10, 0.8),
        ("glossy corridor", 0, 9, 0.8),
        ("cars", 2, 6, 0.8),
        ("scale cars", 0, None, 0.8),
    ],
)
def test_seeded_scenes(scene, seed, duration, least):
    figures = tracking.figures(tracking.simulated(scene, seed, duration))
    assert figures["mota"] > least
    assert figures["false_tracks"] < 0.02


def test_the_score_counts_each_kind_of_error():
    frames = [
        ({0: 0j}, {1: 5j}, {7: 0.1j, 8: 5j, 9: 9j}),
        ({0: 0j}, {}, {}),
        ({0: 0j}, {}, {6: 0j}),
    ]
    counts = tracking.clear_mot(frames, 0.5)
    assert [counts[key] for key in ("labels", "misses", "false_tracks", "switches")] == [3, 1, 1, 1]


def test_the_glint_on_a_glossy_wall_is_no_walker():
    glossy = [Laser(grazing=1.42)]
    rows = track(Scenario([box(60, 3.4)], [], straight(0, 0, 0, 1), 5, glossy), targets="person")[0]
    assert len(rows) > 20
    assert not len(confident(rows))


def test_random_returns_make_no_confident_track(walker):
    rng = np.random.default_rng(0)

    def in_sunlight(scan):
        ranges = scan.ranges.copy()
        for beam in rng.integers(0, 717, 30):
            ranges[beam : beam + 3] = min(rng.uniform(3, 5), ranges[beam])
        return replace(scan, ranges=ranges)

    rows = confident(track(with_scans(walker, in_sunlight), targets="person")[0])
    assert len(follow(rows, walker.truth, gate=0.3)[0]) > max(30, 0.9 * len(rows))


def test_someone_who_shuffles_does_not_become_background():
    scenario = Scenario(ROOM, [Actor(straight(2, -1, 1.3, 0.2))], STILL, 9, COARSE)
    (found,) = follow(confident(track(scenario)[0]), scenario.truth)
    assert (len(found) > 70, len(ids(found))) == (True, 1)
    assert found[-40:, MOVING].mean() > 0.8


def test_someone_who_has_always_stood_stays_a_track_and_a_crate_does_not():
    scenario = Scenario([*ROOM, box(0.3, 0.3) + [0, 2]], [Actor(straight(2, 0, 0, 0))], STILL, 3)
    results = track(scenario, background_time=1.5)[1]
    assert len(results[10].tracks) == 2
    assert [each.pose[:2] for each in results[-1].tracks] == [pytest.approx([2, 0], abs=0.1)]


@pytest.mark.parametrize(("value", "name"), [(0.0, "0"), (25.0, "range_max"), (np.nan, "NaN")])
def test_a_drivers_code_for_no_return_is_recognised(walker, value, name):
    in_the_open = replace(walker, walls=[], duration=2)
    rows, _, notices = track(with_scans(in_the_open, coded(value)))
    assert rows == pytest.approx(track(in_the_open)[0])
    assert len(movers(rows)) == 1
    assert f"so {name}" in notices["no_return_laser"]


def test_a_blanked_sector_is_not_taken_for_empty_space():
    def decoded(laser, ranges, yaw=0.0):
        return laser.decode(Scan(0.0, np.array(ranges), 0.0, 0.1, 0.1, 10.0), yaw).ranges

    assert decoded(NoReturn(), [0.0, np.inf, 2.0]).tolist() == [0, np.inf, 2]
    assert decoded(laser := NoReturn(), [0.0, 3.0, 2.0]).tolist() == [np.inf, 3, 2]
    assert decoded(laser, [0.0, 0.0, 2.0], 1.0) == pytest.approx([np.nan, np.inf, 2], nan_ok=True)


def test_a_part_of_the_robot_is_learned():
    mast = box(0.1, 0.15) + [-0.3, 0.1]
    scenario = Scenario(ROOM, [], circling(0, 0, 2, 0.5), 3, COARSE, parts=[mast])
    assert len(movers(track(scenario, learn_own_parts=False)[0])) == 1
    rows, results, _ = track(scenario)
    assert len(confident(rows)) < 3
    assert not results[-1].tracks


def test_a_vehicle_that_sets_off_beside_the_robot_is_no_part_of_it():
    def alongside(y):
        return lambda time: np.array([0.6 * max(time - 1.2, 0), y, 0])

    scenario = Scenario(ROOM, [Actor(alongside(0.6), box(0.45, 0.2))], alongside(0), 4, COARSE)
    (found,) = follow(confident(track(scenario, targets="custom")[0]), scenario.truth)
    assert (len(found) > 28, len(ids(found)), found[-1, MOVING]) == (True, 1, 1)


@pytest.fixture(scope="module")
def drive():
    actors = [Actor(straight(-2, -3, 0.2, 1.0))]
    return Scenario([*ROOM, *CRATES], actors, circling(0, 0, 1.5, 0.6), 4, COARSE)


def test_without_odometry_the_room_stands_still(drive):
    def in_laser_frame(stamp):
        return between(drive.robot_at(stamp), drive.truth(stamp)) - [0.2, 0, 0]

    scans = scans_of(drive)
    assert len(movers(track(scans, scan_matching=False)[0])) > 1
    rows, results, _ = track(scans)
    (found,) = follow(rows, in_laser_frame)
    assert movers(rows) == ids(confident(rows)) == ids(found)
    assert (results[-1].frame, found[:, ERROR].mean() < 0.08) == ("laser", True)
    heading = in_laser_frame(found[-1, 0])[0, 2]
    assert found[-1, 5:7] == pytest.approx([np.cos(heading), np.sin(heading)], abs=0.25)


def test_poor_odometry_is_sharpened_and_the_tracks_stay_in_its_frame(drive):
    slipping = replace(drive, odometry=circling(0, 0, 1.5, 0.72))

    def crates_speed(rows):
        return np.hypot(*rows[rows[:, CONFIDENCE] < 0.5, 5:7].T).mean()

    rows = track(slipping, targets="person")[0]
    assert (
        crates_speed(rows)
        < crates_speed(track(slipping, targets="person", scan_matching=False)[0]) / 2
    )
    assert follow(rows, slipping.truth_in_odom)[0][:, ERROR].mean() < 0.08


def test_a_followed_person_with_nothing_around_is_confident():
    scenario = Scenario([], [Actor(straight(2, 0, 0, 1.0))], straight(0, 0, 0, 1.0), 8, COARSE)
    rows = confident(track(scans_of(scenario))[0])
    assert (len(rows) > 72, len(ids(rows))) == (True, 1)


def test_a_car_that_shows_only_its_front_is_soon_a_car():
    scenario = Scenario(
        [box(60, 20)], [Actor(straight(16, 0.5, np.pi, 3.0), box(4.2, 1.75))], STILL, 1.5
    )
    (car,) = track(scenario)[1][-1].tracks
    assert (car.kind, car.moving) == ("car", True)
    assert car.pose[:2] == pytest.approx([11.8, 0.5], abs=0.4)
    assert car.velocity[:2] == pytest.approx([-3, 0], abs=0.4)
