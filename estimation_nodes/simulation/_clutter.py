"""Seeded scenes that make a tracker see ghosts: chair legs, glossy walls and fast vehicles."""

from collections.abc import Callable

import numpy as np

from estimation_nodes.core import Array, move
from estimation_nodes.simulation._laser import Actor, Laser, Scenario, box, circling, straight

_ROOM = 15.0, 12.0  # m
_CLEARANCE = 0.4  # m between furniture and anyone's path
_GRAZING = 0.35  # rad
_PIECES = 22
_BIN = 0.16 * np.column_stack([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)])


def cluttered_room(seed: int, duration: float = 20.0) -> Scenario:
    """A robot with poor odometry, which sees its own mast, circles among chairs and tables.

    One person walks round it, one shuffles at 0.2 m/s, and one crosses the room and stops.
    """
    rng = np.random.default_rng(seed)
    radius, speed, side = rng.uniform(1.2, 1.6), rng.uniform(0.4, 0.7), rng.choice([-1, 1])
    actors = [
        Actor(circling(0, 0, 3.0, rng.uniform(0.9, 1.4), rng.uniform(0, 2 * np.pi))),
        Actor(straight(4.2 * side, -2.0, np.pi / 2, 0.2, until=20)),
        Actor(straight(-5.0, 4.2 * side, 0, rng.uniform(0.8, 1.2), until=rng.uniform(4, 7))),
    ]
    robot = circling(0, 0, radius, speed)
    walls = [box(*_ROOM), *_furniture(rng, [robot, *(actor.pose for actor in actors)])]
    odometry = circling(0, 0, radius * rng.uniform(0.9, 1.1), speed * rng.uniform(0.92, 1.08))
    mast = box(0.1, 0.12) + [-0.2, 0.15]
    lasers = [Laser(range_max=12.0, grazing=_GRAZING)]
    return Scenario(walls, actors, robot, duration, lasers, seed, parts=[mast], odometry=odometry)


def glossy_corridor(seed: int, duration: float = 12.0) -> Scenario:
    """Walls with door posts return only the beams that meet them squarely. Two people pass."""
    rng = np.random.default_rng(seed)
    posts = [
        box(0.15, 0.2) + [x + rng.uniform(0, 2), y] for x in range(-3, 24, 4) for y in (-1.5, 1.5)
    ]
    actors = [
        Actor(straight(rng.uniform(9, 12), 0.7, np.pi, rng.uniform(1.0, 1.4))),
        Actor(straight(rng.uniform(17, 20), -0.7, np.pi, rng.uniform(1.0, 1.4))),
    ]
    lasers = [Laser(range_max=12.0, grazing=rng.uniform(0.8, 1.25))]
    robot = straight(0, 0, 0, rng.uniform(0.6, 1.1))
    return Scenario([box(80, 3), *posts], actors, robot, duration, lasers, seed)


def crossing(seed: int, length: float = 4.2, width: float = 1.75) -> Scenario:
    """A vehicle comes from behind a building at 3 m/s, and another head on from out of range.

    The scene grows with the vehicles.
    """
    rng, size = np.random.default_rng(seed), length**0.6
    outline, lane = box(length, width), size * rng.uniform(2.6, 3.2)
    building = box(6 * size, 1.5 * size) + [-4.5 * size, lane - width - 0.9 * size]
    actors = [
        Actor(straight(-3 * size - length, lane, 0, 3.0), outline),
        Actor(straight(9 * size, -size * rng.uniform(0.9, 1.2), np.pi, 3.0), outline),
    ]
    walls = [building, box(30 * size, 0.2) + [0, 5 * size], box(size, size) + [0, -4 * size]]
    lasers = [Laser(range_max=8 * size, grazing=_GRAZING)]
    robot = straight(0, 0, np.pi / 2, 0.2)
    return Scenario(walls, actors, robot, 4 * size, lasers, seed)


def _furniture(rng: np.random.Generator, paths: list[Callable[[float], Array]]) -> list[Array]:
    def on_legs(length: float, width: float, leg: float) -> list[Array]:
        return [box(leg, leg) + corner for corner in box(length, width)]

    chair = on_legs(0.42, 0.42, 0.03)
    kinds = chair, chair, chair, on_legs(1.2, 0.7, 0.06), [_BIN], [box(0.8, 0.45)]
    trodden = np.array(
        [path(time)[:2] @ [1, 1j] for path in paths for time in np.arange(0, 30, 0.2)]
    )
    pieces: list[list[Array]] = []
    while len(pieces) < _PIECES:
        pose = rng.uniform(-1, 1, 3) * [_ROOM[0] / 2 - 0.8, _ROOM[1] / 2 - 0.8, np.pi]
        piece = [move(pose, polygon) for polygon in kinds[rng.integers(len(kinds))]]
        corners = np.vstack([*piece, pose[:2]]) @ [1, 1j]
        if np.abs(corners[:, None] - trodden).min() > _CLEARANCE:
            pieces.append(piece)
    return [polygon for piece in pieces for polygon in piece]
