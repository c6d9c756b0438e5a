"""The laser beside the field, in a simulated room whose walls are known."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FORMATS, summary, write_mcap

from estimation_nodes import FieldMap, FluxnavError, Scan, create_estimator
from estimation_nodes.core import Verdict, align, aligned_error, compose, invert
from estimation_nodes.maps import load_map
from estimation_nodes.scans import read_map_server
from estimation_nodes.simulation import Actor, Building, Robot, box, circling
from estimation_nodes.simulation._routes import route_through
from evaluation.aisles import LASER, off_the_walls, run, with_scans, without_field

LAP = [(0, 0), (4.5, 0), (4.5, 3), (-0.5, 3), (-0.5, 0)]
WALLS = [box(8, 6) + [2, 1.5], box(3, 1) + [2, 1.5], box(0.4, 0.4) + [5.5, 4]]
BUILDING = Building.around(route_through(LAP), np.random.default_rng(0))


def driven(seed, waypoints=(*LAP, (2, 0))):
    return Robot().drive(route_through(waypoints), BUILDING, np.random.default_rng(seed))


def slam(records, drive, **parameters):
    return run("magnetic_slam", records, drive, scan_topic="scan", **parameters)


def floor_of(result):
    return result.field_map._map.occupancy


def codes(result):
    return list(result.estimator.assessment().explanations)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    drive, walker = driven(0), Actor(circling(2, 1.5, 2.3, -0.8))
    result = slam(with_scans(drive, WALLS, 0, actors=[walker]), drive)
    result.field_map.save(path := tmp_path_factory.mktemp("laser") / "map.npz")
    return result, path


def test_the_path_is_sharp_and_the_walls_hold_no_walker(survey):
    result, path = survey
    assert result.errors(result.placement, smoothed=True).max() < 0.04
    assert result.errors(result.placement).max() < 0.06
    assert codes(result) == []
    floor = load_map(path).occupancy
    assert off_the_walls(floor, result.placement, WALLS).max() < 0.08
    assert floor.is_occupied.sum() > 36 / floor.resolution
    known_free = (floor.grid().cells == 0).sum() * floor.resolution**2
    assert known_free == pytest.approx(8 * 6 - 3, rel=0.08)


@pytest.mark.parametrize("width", [1.4, 2.4])
def test_a_mast_in_view_is_not_in_the_walls_and_does_not_hold_the_robot_back(width):
    route, rng = route_through([(0, 0), (8, 0)]), np.random.default_rng(0)
    drive = Robot().drive(route, Building.around(route, rng), rng)
    mast = Actor(lambda time: drive.truth[round(10 * time)], box(0.15, 0.4) + [-0.3, 0])
    result = slam(with_scans(drive, walls := [box(100, width)], 0, actors=[mast]), drive)
    assert codes(result) == []
    assert result.errors(result.placement, smoothed=True).max() < 0.3
    floor = floor_of(result)
    assert off_the_walls(floor, result.placement, walls).max() < 0.1
    assert floor.is_occupied.sum() > 16 / floor.resolution


def test_scans_carry_on_when_the_field_stops_and_see_a_wheel_slip():
    drive = driven(1)
    drive.steps[170:180, 0] *= 2.5
    result = slam(without_field(with_scans(drive, WALLS, 1), drive.times[20]), drive)
    assert result.errors(result.placement, smoothed=True).max() < 0.12
    assert codes(result) == ["silent_sensor", "wheel_slip"]


def test_scans_that_are_stamped_late_do_not_turn_the_pose():
    drive = driven(7, [(0, 0), (1, 0), (1, 0.6), (2, -0.6), (3, 0.6), (4, -0.6), (4.5, 2)])
    records = [
        replace(record, stamp=record.stamp + 0.15) if isinstance(record, Scan) else record
        for record in with_scans(drive, WALLS, 7)
    ]
    result = slam(records, drive)
    turned = compose(result.placement, result.estimator.trajectory()) - drive.truth
    assert np.abs(turned[len(turned) // 2 :, 2]).max() < 0.05


@pytest.mark.parametrize("is_stuck", [False, True])
def test_the_field_tells_a_stuck_robot_from_a_cart_that_sets_off_with_it(is_stuck):
    route = route_through([(-2, 0), (6, 0)])
    route = np.insert(route, 100, np.tile(route[100], (40 * is_stuck, 1)), axis=0)
    rng = np.random.default_rng(0)
    drive = Robot().drive(route, Building.around(route, rng), rng)
    drive.steps[100 : 100 + 40 * is_stuck, 0] = 0.04
    places = np.outer(route[:, 0].clip(2) + 1.6, [1, 0, 0])
    cart = Actor(lambda time: places[min(int(10 * time), len(route) - 1)], box(0.8, 1.4))
    walls, actors = ([box(10, 2.4) + [2, 0]], []) if is_stuck else ([box(100, 2.4)], [cart])
    result = slam(with_scans(drive, walls, 0, actors=actors), drive)
    assert np.ptp(result.estimator.trajectory()[:, 0]) == pytest.approx(
        np.ptp(route[:, 0]), abs=0.3
    )


def test_the_field_carries_on_when_the_scans_stop_and_bad_scans_do_no_harm():
    drive, records = driven(2), []
    for record in with_scans(drive, WALLS, 2):
        if not isinstance(record, Scan) or record.stamp < drive.times[120]:
            records.append(record)
        elif record.stamp < drive.times[130]:
            records += [
                replace(record, ranges=record.ranges * np.nan),
                replace(record, ranges=record.ranges[:1]),
                replace(record, stamp=np.nan),
            ]
    result = slam(records, drive)
    assert result.errors(result.placement, smoothed=True).max() < 0.25
    assert "silent_laser" in codes(result)
    assert result.estimator.assessment().verdict is Verdict.DOUBTFUL


@pytest.mark.parametrize("fault", [{"mount": (0.2, 0.0, np.pi)}, {"upside_down": True}])
def test_a_wrong_transform_of_the_laser_is_named_and_does_not_steer(fault):
    drive = driven(3, LAP[:4])
    _, *records = with_scans(drive, WALLS, 3, replace(LASER, **fault))
    result = slam([LASER.transform, *records], drive)
    assert "scan_mismatch" in codes(result)
    assert floor_of(result) is None
    alone = run("magnetic_slam", drive, drive)
    paths = (each.estimator.trajectory()[:, :2] for each in (result, alone))
    assert aligned_error(*paths) < 0.03


def test_a_parked_robot_has_walls_even_if_its_laser_starts_late():
    drive = Robot().drive(np.zeros((60, 3)), BUILDING, np.random.default_rng(0))
    estimator, awaited = create_estimator("magnetic_slam", {"scan_topic": "scan"}), ""
    for record in with_scans(drive, WALLS, 0):
        if record.stamp > drive.times[30] or not isinstance(record, Scan):
            estimator.feed(record)
        else:
            awaited = estimator.waiting_for()
    assert awaited == ""
    assert not estimator.assessment().explanations.keys() - {"unchecked"}
    assert estimator.snapshot()().occupancy.is_occupied.sum() > 200


def test_the_localizer_is_sharper_with_scans_and_holds_when_the_field_stops(survey):
    (mapped, path), drive = survey, driven(4, [(4.4, 1), *LAP[2:], *LAP[1:3]])
    records = without_field(with_scans(drive, WALLS, 4), drive.times[-130])
    worst = {}
    for topic in ("scan", ""):
        result = run(
            "magnetic_localizer", records, drive, map_file_name=str(path), scan_topic=topic
        )
        worst[topic] = result.errors(mapped.placement)[-150:].max()
    assert worst["scan"] < 0.05 < worst[""]


def test_scans_that_misfit_at_a_stale_pose_blame_the_pose_until_it_is_set(survey):
    mapped, path = survey
    drive = Robot().drive(np.zeros((600, 3)), BUILDING, np.random.default_rng(0))
    stale = {"initial_pose.x": 3.3, "initial_pose.y": 2.6, "initial_pose.yaw": 0.7}
    settings = {"map_file_name": str(path), "scan_topic": "scan", "set_initial_pose": True}
    localizer = create_estimator("magnetic_localizer", settings | stale)
    records = list(with_scans(drive, WALLS, 0))
    for record in records[:-30]:
        localizer.feed(record)
    assert "may be somewhere else" in localizer.assessment().explanations["scan_mismatch"]

    localizer.set_pose(invert(mapped.placement), np.diag([0.1, 0.1, 0.05]) ** 2)
    for record in records[-30:]:
        localizer.feed(record)
    assert "scan_mismatch" not in localizer.assessment().explanations


def test_scans_that_misfit_through_a_wrong_transform_leave_the_pose_to_the_field(survey):
    drive = driven(4, [(4.4, 1), *LAP[2:], *LAP[1:3]])
    _, *records = with_scans(drive, WALLS, 4, replace(LASER, mount=(0.2, 0.0, 1.0)))
    settings = {"map_file_name": str(survey[1]), "scan_topic": "scan"}
    result = run("magnetic_localizer", [LASER.transform, *records], drive, **settings)
    assert "transform" in result.estimator.assessment().explanations["scan_mismatch"]
    assert result.errors(survey[0].placement)[-100:].max() < 0.3


def test_the_grid_survives_resuming_with_and_without_a_laser(survey):
    (mapped, path), drive = survey, driven(5, [(4.5, 1), *LAP[2:], *LAP[1:]])
    walls = [*WALLS[:2], box(0.6, 0.6) + [-1.4, 3.9]]
    result = slam(with_scans(drive, walls, 5), drive, map_file_name=str(path))
    assert result.errors(mapped.placement, smoothed=True).max() < 0.06
    floor, before = floor_of(result), floor_of(mapped)
    assert floor.hits.shape == pytest.approx(before.hits.shape, abs=3)
    assert off_the_walls(floor, mapped.placement, [*WALLS, *walls]).max() < 0.09
    assert np.sum(off_the_walls(floor, mapped.placement, WALLS) > 0.2) > 15  # the new crate

    blind = run("magnetic_slam", drive, drive, map_file_name=str(path))
    assert np.array_equal(floor_of(blind).hits, before.hits)


def test_a_merge_with_a_saved_map_has_single_walls(survey, fluxnav, tmp_path):
    (mapped, path), drive = survey, driven(6, [(4.5, 3), *LAP[3:], *LAP[1:3]])
    bag = write_mcap(tmp_path / "bag", with_scans(drive, WALLS, 6))
    fluxnav("slam", bag, path, "-p", "scan_topic=scan", "--out", tmp_path / "out")
    assert summary(tmp_path / "out")["figures"]["merged"] == 2
    floor = load_map(tmp_path / "out/map.npz").occupancy
    placement = align(np.loadtxt(tmp_path / "out/trajectory.1.tum")[:, 1:3], drive.truth[:, :2])
    assert np.abs(compose(placement, np.zeros(3)) - mapped.placement).max() > 1
    assert off_the_walls(floor, placement, WALLS).max() < 0.09
    assert floor.hits.sum() > 1.3 * floor_of(mapped).hits.sum()
    grid = read_map_server(tmp_path / "out/occupancy.yaml")
    assert grid.occupied_points() == pytest.approx(floor.grid().occupied_points())


def test_a_stored_grid_opens_whole_and_a_damaged_one_is_refused(tmp_path):
    stored = FORMATS / "map_v1_occupancy.npz"
    FieldMap.load(stored).save(tmp_path / "again.npz")
    with np.load(stored) as old, np.load(tmp_path / "again.npz") as new:
        content = dict(old)
        for name, values in content.items():
            keys = name.replace("occupancy_", "laser/"), f"magnetic/{name}"
            assert name == "version" or any(np.array_equal(values, new.get(key)) for key in keys)
    assert load_map(stored).occupancy.is_occupied.sum() > 200
    np.savez(tmp_path / "cut.npz", **content | {"occupancy_hits": content["occupancy_hits"][1:]})
    with pytest.raises(FluxnavError, match="occupancy grid is invalid"):
        load_map(tmp_path / "cut.npz")
