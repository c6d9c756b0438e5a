"""The scan pipeline against a ray-cast laser whose driver's faults are known."""

from dataclasses import replace

import numpy as np
import pytest
from tracking_helpers import ROOM, swept, weaving

from estimation_nodes.core import Notices, from_planar, move
from estimation_nodes.scans import ScanPipeline, Surface, match
from estimation_nodes.simulation._laser import Laser, box

LASER = Laser(beams=360)
MOUNT = from_planar(np.array(LASER.mount))
MAST = box(0.1, 0.15) + [-0.3, 0.1]


def standing(stamp):
    return np.zeros(3)


def indifferent(points):
    return 0.0


def scan_of(walls, pose=(0, 0, 0), stamp=0.0):
    return LASER.scan(stamp, np.array(pose, float), walls, np.random.default_rng(int(10 * stamp)))


def off_the_room(points):
    return np.abs(np.abs(points) - [7, 6]).min(1).max()


def test_points_come_in_the_frame_of_the_motion_even_where_its_yaw_wraps():
    def motion(stamp):
        return np.array([1.0, 2.0, np.pi if stamp < 0 else -np.pi])

    scan = scan_of(ROOM, motion(0))
    found = ScanPipeline(30, Notices()).points(scan, MOUNT, motion, indifferent)
    assert found.points.dtype == np.float32
    assert found.origin == pytest.approx([0.8, 2])
    assert off_the_room(found.points) < 0.05


def test_there_are_no_points_without_motion_or_enough_returns():
    pipeline, scan = ScanPipeline(30, Notices()), scan_of(ROOM)
    assert pipeline.points(scan, MOUNT, lambda stamp: None, indifferent) is None
    pipeline.learn_own_parts(np.zeros(3))
    assert ScanPipeline(3, Notices()).points(scan, MOUNT, standing, indifferent) is None


def test_malformed_scans_and_a_code_for_no_return_are_named():
    pipeline, scan = ScanPipeline(30, notices := Notices()), scan_of(ROOM)
    assert not pipeline.accept(replace(scan, stamp=np.nan))
    assert not pipeline.accept(replace(scan, ranges=scan.ranges[:1]))
    scan.ranges[:50] = 0
    assert pipeline.accept(scan)
    assert off_the_room(pipeline.points(scan, MOUNT, standing, indifferent).points) < 0.05
    assert {each.key: each.count for each in notices} == {"bad_scan": 2, "no_return_laser": 1}


@pytest.mark.parametrize("width", [0.7, 1.2, 2.2])
def test_a_mast_is_left_out_and_the_walls_of_a_bare_corridor_are_not(width):
    pipeline, walls = ScanPipeline(10, Notices()), box(200, width)
    for step in range(80):
        pose = np.array([0.1 * step, 0, 0])
        scan = scan_of([walls, move(pose, MAST)], pose, step / 10)
        points = pipeline.points(scan, MOUNT, standing, indifferent).points
        pipeline.learn_own_parts(pose)
        unlearned = ScanPipeline(10, Notices()).points(scan, MOUNT, standing, indifferent).points
        on_walls = np.abs(points[:, 1]) > 0.3
        assert on_walls.sum() > 0.85 * np.sum(np.abs(unlearned[:, 1]) > 0.3)
        if width > 1:
            assert np.abs(points[~on_walls, 0]).min(initial=9) > 1


@pytest.mark.parametrize("stated", [1, 0])
def test_a_reversed_beam_order_is_learned_and_straightens_the_walls(stated):
    pipeline, rng = ScanPipeline(30, Notices()), np.random.default_rng(0)
    walls = Surface(pipeline.points(scan_of(ROOM), MOUNT, standing, indifferent).points)

    def agreement(points):
        return match(walls, points, np.zeros(3), 0.01 * np.eye(3)).agreement

    for time in np.arange(0, 3, 0.1):
        pipeline.accept(scan := swept(LASER, time, weaving, ROOM, rng, stated=stated))
        found = pipeline.points(scan, MOUNT, weaving, agreement)
    assert pipeline.timing.order(scan) == -1
    assert off_the_room(found.points) < 0.06
