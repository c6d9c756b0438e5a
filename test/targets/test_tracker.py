import json
import re
from dataclasses import replace

import numpy as np
import pytest
from faults import UTM
from helpers import summary, write_mcap
from hypothesis import given
from hypothesis import strategies as st
from rosbags.highlevel import AnyReader
from tracking_helpers import (
    CONFIDENCE,
    ERROR,
    ID,
    MOVING,
    ROOM,
    SIZE,
    STILL,
    UNSEEN,
    YAW,
    ids,
    movers,
    swept,
    track,
    weaving,
    with_scans,
)

from estimation_nodes import FluxnavError, Scan, Transform, create_estimator
from estimation_nodes.core import from_yaw, wrap
from estimation_nodes.scans import Sweep
from estimation_nodes.simulation import Actor, Scenario, box, cast, circling, follow, yard
from estimation_nodes.simulation._laser import Laser, straight


def test_the_defaults_follow_people_a_bicycle_and_a_car_from_a_moving_robot():
    scenario = yard()
    rows, results, _ = track(scenario)
    followed = follow(rows, scenario.truth)
    for found, limit in zip(followed, (0.08, 0.08, 0.2, 0.3), strict=True):
        assert len(found) > 180
        assert len(ids(found)) == 1
        assert found[:, ERROR].mean() < limit
        assert found[50:, MOVING].all()
    assert ids(rows[rows[:, MOVING] > 0]) == ids(np.vstack(followed))
    assert sorted(t.kind for t in results[-1].tracks if t.moving) == [
        "bicycle",
        "car",
        "person",
        "person",
    ]
    car = followed[3][50:]
    assert np.abs(wrap(car[:, YAW] - [scenario.truth(t)[3, 2] for t in car[:, 0]])).mean() < 0.1
    assert np.median(car[:, SIZE], axis=0) == pytest.approx([4.2, 1.75], abs=0.45)


def test_a_vehicle_seen_from_one_side_does_not_collapse_onto_it():
    scenario = Scenario(ROOM, [Actor(straight(-3, 2, 0, 1.0), box(0.6, 0.3))], STILL, 6)
    (found,) = follow(track(scenario, targets="custom")[0], scenario.truth)
    assert found[20:, ERROR].mean() < 0.04
    assert found[-1, SIZE] == pytest.approx([0.6, 0.3], abs=0.08)


def test_a_hidden_target_coasts_and_one_that_stops_keeps_its_track():
    screen = box(0.1, 0.9) + [1.8, 0]
    scenario = Scenario(
        [*ROOM, screen], [Actor(straight(3, -3, np.pi / 2, 1.0, until=6))], STILL, 16
    )
    rows, results, _ = track(scenario)
    (found,) = follow(rows, scenario.truth, gate=0.6)
    assert len(found) > 150
    assert len(ids(found)) == 1
    assert found[20:55, MOVING].all()
    assert not found[-60:, MOVING].any()
    assert found[-60:, CONFIDENCE].min() > 0.9
    hidden = found[found[:, UNSEEN] > 0]
    assert hidden[:, UNSEEN] == pytest.approx(0.1 * np.arange(1, len(hidden) + 1))
    assert len(hidden) > 8
    assert (np.diff(hidden[:, CONFIDENCE]) < 0).all()
    assert hidden[0, CONFIDENCE] > 0.9 > 0.6 > hidden[-1, CONFIDENCE]
    assert len(results[-1].tracks) == 1


def test_furniture_is_never_moving_and_becomes_background():
    furniture = [box(0.3, 0.3) + place for place in ([2, 2], [-3, 2.5], [1, -3])]
    rows, results, _ = track(Scenario([*ROOM, *furniture], [], circling(0, 0, 1, 0.5), 14))
    assert len(results[20].tracks) == 3
    assert not rows[:, MOVING].any()
    assert rows[:, CONFIDENCE].max() < 0.5
    assert not results[-1].tracks


def test_two_people_who_merge_and_part_keep_their_ids():
    actors = [
        Actor(straight(-3, 2.0, 0, 1.0), box(0.35, 0.4)),
        Actor(straight(3, 2.42, np.pi, 1.0), box(0.35, 0.4)),
    ]
    scenario = Scenario(ROOM, actors, STILL, 6)
    rows = track(scenario, targets="person")[0]
    for found in follow(rows, scenario.truth, gate=0.5):
        assert found[10, ID] == found[-1, ID]
    assert len(ids(rows[rows[:, MOVING] > 0])) == 2


def test_a_vanished_target_is_deleted(walker):
    records = [
        *walker,
        *(replace(r, stamp=r.stamp + 5) for r in replace(walker, actors=[], duration=1.5)),
    ]
    _, results, _ = track(records)
    assert (len(results[45].tracks), len(results[-1].tracks)) == (1, 0)


def test_a_target_keeps_its_id_from_one_laser_to_the_other():
    lasers = (
        Laser("front", (0.3, 0, 0), span=3.3, beams=400),
        Laser("rear", (-0.3, 0, np.pi), True, 300, 3.3),
    )
    scenario = Scenario(ROOM, [Actor(circling(0, 0, 2.5, 1.2))], STILL, 13, lasers)
    rows = track(scenario)[0]
    assert len(ids(rows)) == 1
    assert follow(rows, scenario.truth)[0][:, ERROR].mean() < 0.08


def reversed_scan(scan):
    last = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
    return replace(
        scan, ranges=scan.ranges[::-1], angle_min=last, angle_increment=-scan.angle_increment
    )


def with_dropouts(value):
    def change(scan):
        dropped = np.random.default_rng(int(scan.stamp * 10)).random(len(scan.ranges)) < 0.1
        return replace(scan, ranges=np.where(dropped, value, scan.ranges))

    return change


@pytest.mark.parametrize(
    "change",
    [
        reversed_scan,
        lambda scan: replace(scan, ranges=scan.ranges[: 720 - int(scan.stamp * 10) % 3]),
        lambda scan: replace(scan, angle_min=scan.angle_min + 2 * np.pi),
        *map(with_dropouts, (0.0, np.nan, np.inf, -np.inf, 26.0)),
    ],
)
def test_scans_as_drivers_really_send_them(walker, change):
    rows = track(with_scans(walker, change))[0]
    assert len(ids(rows[rows[:, MOVING] > 0])) == 1
    (found,) = follow(rows, walker.truth)
    assert len(found) > 42
    assert found[:, ERROR].mean() < 0.08


@pytest.mark.parametrize("direction", [1, -1])
def test_beam_times_straighten_the_scan_of_a_turning_robot(direction):
    def pose(time):
        return np.array([1.0 * time, 0, 1.5 * time])

    angles, times = np.linspace(-3, 3, 200), direction * np.linspace(0, 0.1, 200)
    ranges = np.array(
        [
            cast(pose(t)[:2], pose(t)[2:] + angle, ROOM)[0]
            for t, angle in zip(times, angles, strict=True)
        ]
    )
    records = [
        Transform(
            10 + t,
            pose(t) * [1, 1, 0],
            np.array([0, 0, np.sin(0.75 * t), np.cos(0.75 * t)]),
            "odom",
            "laser",
        )
        for t in (-0.1, 0, 0.1)
    ]
    scan = Scan(10.0, ranges, -3.0, angles[1] + 3, 0.1, 30.0, times[1], "laser")
    points = track([*records, scan])[1][0].points
    assert np.abs(np.abs(points) - [7, 6]).min(1).max() < 0.04


@pytest.mark.parametrize(("stated", "late"), [(1, 0.0), (0, 0.0), (1, 0.08)])
def test_a_reversed_beam_order_and_late_stamps_are_learned(stated, late):
    laser, rng = Laser(beams=360), np.random.default_rng(0)
    records = [laser.transform]
    for time in np.arange(0, 10, 0.02):
        pose = weaving(time)
        records.append(
            Transform(10 + time, pose * [1, 1, 0], from_yaw(pose[2]), "odom", "base_link")
        )
        if round(50 * time) % 5 == 0 and 0.3 < time < 9.8:
            scan = swept(laser, time - 0.1, weaving, ROOM, rng, stated)
            records.append(replace(scan, stamp=10 + scan.stamp + late))
    rows, results, _ = track(records)
    points = np.vstack([result.points for result in results[-15:]])
    assert np.abs(np.abs(points) - [7, 6]).min(1).mean() < 0.03
    assert not movers(rows)


def test_only_infinity_clears_space():
    def sees_through(value):
        sweep = Sweep(
            Scan(0.0, np.full(360, value), -np.pi, np.pi / 180, 0.1, 10.0), np.eye(4), np.eye(4), 30
        )
        return bool(sweep.sees_through(np.array([[2.0, 1.0]]))[0])

    assert [sees_through(value) for value in (np.inf, 5.0, np.nan, 0.0, 11.0, 1.0)] == [
        True
    ] * 2 + [False] * 4


@given(
    st.lists(st.floats(width=32), max_size=30),
    st.floats(),
    st.floats(-1, 1) | st.floats(),
    st.floats(),
    st.floats(),
)
def test_no_scan_is_fatal(ranges, angle_min, increment, range_max, time_increment):
    scans = [
        Scan(0.1 * i, np.array(ranges), angle_min, increment, 0.0, range_max, time_increment, "a")
        for i in range(4)
    ]
    rows, results, notices = track(scans, min_points=1)
    assert len(results) == 4 or "Dropped a scan" in notices["bad_scan"]
    assert np.isfinite(rows).all()


def test_without_frames_it_says_so_and_absorbs_no_target():
    scenario = Scenario(ROOM, [Actor(straight(2, 0, 0, 0))], STILL, 12)
    rows, results, notices = track([record for record in scenario if isinstance(record, Scan)])
    assert "laser's own" in notices["frame"]
    assert (len(rows), len(ids(rows)), results[0].frame) == (118, 1, "laser")
    assert rows[-1, 2:4] == pytest.approx([1.8, 0], abs=0.05)


def test_a_loop_restarts_and_one_late_scan_does_not(walker):
    records = list(walker)
    _, results, notices = track([*records[:60], records[2], *records[60:]])
    assert len(results) == 50
    assert "restart" not in notices
    rows, results, notices = track(records + records)
    assert len(results) == 100
    assert ids(rows) == {1, 2}


@pytest.mark.parametrize(
    "choice", [{"extent_model": "ellipse"}, {"motion_model": "constant_velocity"}]
)
def test_the_other_plugins_track_too(choice):
    scenario = Scenario(ROOM, [Actor(circling(0, 0, 2.5, 1.0), box(0.5, 0.25))], STILL, 6)
    (found,) = follow(track(scenario, targets="custom", **choice)[0], scenario.truth)
    assert (len(ids(found)), len(found)) == (1, 58)
    assert found[:, ERROR].mean() < 0.15


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"targets": "persons"}, "'person'"), ({"extent_model": "elipse"}, "'ellipse'")],
)
def test_misspelt_choices_get_a_suggestion(parameters, message):
    with pytest.raises(FluxnavError, match=f"Did you mean {message}"):
        create_estimator("target_tracker", parameters)


def test_an_outline_keeps_its_shape_in_utm_coordinates(tmp_path, fluxnav, walker):
    outlines = []
    for origin in (np.zeros(3), UTM):
        records = [
            replace(record, position=record.position + origin) if record.frame == "odom" else record
            for record in walker
        ]
        folder = tmp_path / f"{origin[0]:.0f}"
        fluxnav("track", write_mcap(folder / "bag", records), "--out", folder, "--bag")
        with AnyReader([folder / "results"]) as reader:
            *_, (connection, _, raw) = (m for m in reader.messages() if m[0].topic == "/tracks")
            (track,) = reader.deserialize(raw, connection.msgtype).tracks
        outlines.append(np.array([(point.x, point.y) for point in track.outline]) - origin[:2])
    assert outlines[1] == pytest.approx(outlines[0], abs=1e-3)


def test_the_command_writes_rows_a_player_and_a_bag(tmp_path, fluxnav, walker):
    bag = write_mcap(tmp_path / "bag", walker)
    fluxnav("track", bag, "--out", tmp_path, "--preset", "people", "--bag")
    assert (
        (tmp_path / "tracks.csv")
        .read_text()
        .startswith("t,id,x,y,yaw,vx,vy,length,width,moving,confidence,unseen\n1000.200000,1,")
    )
    rows = np.loadtxt(tmp_path / "tracks.csv", delimiter=",", skiprows=1)
    assert rows[-1, 4:7] == pytest.approx([np.pi / 2, 0, 1], abs=0.25)
    assert summary(tmp_path)["figures"]["tracks_that_moved"] == 1
    played = json.loads(
        re.search(r"playTracks\((\{.*)\);", (tmp_path / "report.html").read_text())[1]
    )
    sure = (rows[:, CONFIDENCE] >= 0.5).tolist()
    assert [len(frame["tracks"]) for frame in played["frames"]] == [0, 0, *sure]
    assert not sure[0]
    assert all(sure[5:])
    with AnyReader([tmp_path / "results"]) as reader:
        last = {c.topic: reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages()}
    assert last["/tracks"].tracks[0].pose.pose.position.y == pytest.approx(rows[-1, 3], abs=1e-3)
    assert last["/tracks/scored"].tracks[0].confidence == pytest.approx(
        rows[-1, CONFIDENCE], abs=1e-3
    )
    refusal = fluxnav("track", bag, "--out", tmp_path, "-p", "fixed_frame=map", code=1).err
    assert "no transform connects 'map' and 'laser'" in refusal
