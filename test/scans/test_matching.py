"""Scan matching against ray-cast rooms whose truth is known."""

import numpy as np
import pytest

from estimation_nodes.core import between, compose
from estimation_nodes.scans import ScanOdometry, Surface, match, match_all, thin
from estimation_nodes.simulation._laser import Actor, box, cast, straight

ROOM = [box(9, 6), box(0.6, 0.6) + [2, 1], box(2, 0.5) + [-2, -2]]
CORRIDOR = [box(200, 2)]
COVARIANCE = np.diag([0.1, 0.1, 0.05]) ** 2


def seen(pose, polygons, rng, noise=0.015):
    angles = np.radians(np.arange(360))
    ranges = cast(pose[:2], pose[2] + angles, polygons) + rng.normal(0, noise, 360)
    return thin((ranges * np.array([np.cos(angles), np.sin(angles)])).T[ranges < 10])


def test_a_room_gives_the_pose_and_an_honest_uncertainty():
    rng, squared = np.random.default_rng(0), []
    for _ in range(30):
        true = rng.normal(0, [0.3, 0.3, 0.3])
        guess = true + rng.normal(0, [0.1, 0.1, 0.05])
        found = match(
            Surface(seen(np.zeros(3), ROOM, rng)), seen(true, ROOM, rng), guess, COVARIANCE
        )
        error = found.measured - true
        assert np.abs(error).max() < 0.015
        squared.append(error @ found.information @ error)
    assert 0.1 < np.mean(squared) < 3  # the error that a scan shares is not simulated


@pytest.mark.parametrize("noise", [0.005, 0.015, 0.03])
def test_a_bare_corridor_says_nothing_of_the_motion_along_it(noise):
    rng = np.random.default_rng(1)
    for _ in range(10):
        start, step = np.array([0, 0.2, rng.uniform(-3, 3)]), np.array([0.3, 0.1, 0.1])
        surface = Surface(seen(start, CORRIDOR, rng, noise))
        points = seen(compose(start, step), CORRIDOR, rng, noise)
        information = match(surface, points, step, COVARIANCE).information
        along, across = (between(start, start + way) for way in np.eye(3)[:2])
        values, directions = np.linalg.eigh(information)
        assert values[0] < 1e-3
        assert abs(directions[:, 0] @ along) > 0.999
        assert across @ information @ across > 1 / 0.01**2


def test_too_few_points_give_no_information():
    points = seen(np.zeros(3), ROOM, np.random.default_rng(2))
    for surface, scan in ((points, points[:3]), (points[:0], points), (points, points[:0])):
        found = match(Surface(surface), scan, np.zeros(3), COVARIANCE)
        assert not found.information.any()
        assert found.agreement == 0


@pytest.mark.parametrize("walls", [ROOM, CORRIDOR])
def test_many_guesses_at_once_give_what_each_gives_alone(walls):
    rng = np.random.default_rng(4)
    surface, points = Surface(seen(np.zeros(3), walls, rng)), seen(np.zeros(3), walls, rng)[::8]
    guesses = rng.normal(0, 0.3, (40, 3))
    guesses[7] = 0, 50, 0
    covariances = COVARIANCE * rng.uniform(0.01, 20, (40, 1, 1))
    together = match_all(surface, points, guesses, covariances)
    for row, given in enumerate(zip(guesses, covariances, strict=True)):
        alone = match(surface, points, *given)
        for name in ("pose", "measured", "information", "agreement"):
            assert getattr(together, name)[row] == pytest.approx(getattr(alone, name), abs=1e-6)
    roots = together.root
    assert roots.swapaxes(1, 2) @ roots == pytest.approx(together.information, abs=1e-6)
    assert np.array_equal(together.pose[7], guesses[7])
    assert together.agreement[7] == 0
    assert not together.information[7].any()
    assert match_all(surface, points, guesses[:0], covariances[:0]).root.shape == (0, 3, 3)


@pytest.mark.parametrize("speed", [0.4, 1.0, -1.0])
def test_a_walker_in_a_bare_corridor_does_not_drag_the_pose_along(speed):
    rng, odometry = np.random.default_rng(3), ScanOdometry()
    walker, step = Actor(straight(2 - 4 * (speed - 0.4), 0.5, 0, speed)), np.array([0.1, 0, 0])
    for count in range(60):
        points = seen(count * step, CORRIDOR + walker.polygons(count / 4), rng)
        odometry.add(points, step * bool(count), np.diag([0.01, 0.005, 0.01]) ** 2)
    assert np.abs(odometry.pose - 59 * step).max() < 0.06
