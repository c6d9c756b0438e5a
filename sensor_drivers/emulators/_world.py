"""A lopsided room with two walkers, and a robot that drives a figure of eight until commanded."""

import math
import time
from functools import lru_cache

import numpy as np

from estimation_nodes.core import (
    Array,
    Odometry,
    Transform,
    between,
    compose,
    from_yaw,
    rotate,
    to_matrix,
    wrap,
)
from estimation_nodes.simulation import Actor, Building, Robot, SteeredBase, box, cast, circling

WALLS = (
    np.array([(-4.5, -3.5), (6, -3.5), (6, 1.5), (4, 1.5), (4, 4.5), (-3, 4.5), (-4.5, 2.5)]),
    box(0.5, 0.5) + [-1.5, -2.4],
)
PEOPLE = (Actor(circling(0.8, 2.9, 1.0, 0.9)), Actor(circling(4.2, -1.9, 1.0, 0.7, phase=2.0)))
_REACH = 2.5  # m from the middle of the eight to its ends
_LAP = 15.2  # m
_INSTANT = 0.005  # s
_STRIDE_STEP = 0.025  # s for which the walkers hold still; moving them costs as much as the rays


class World:
    """Times are those of `time.monotonic`."""

    def __init__(
        self, speed: float, people: tuple[Actor, ...] = PEOPLE, command_timeout: float = 0.5
    ) -> None:
        self.start = time.monotonic()
        self._turn_rate = 2 * math.pi * speed / _LAP
        self._legs = lru_cache(maxsize=1)(
            lambda step: [leg for each in people for leg in each.polygons(step * _STRIDE_STEP)]
        )
        self._building = Building.around(np.array([[-2, 0], [2, 0]]), np.random.default_rng(1))
        self._timeout = command_timeout
        self._steered: tuple[float, SteeredBase] | None = None  # since when, and the base

    def command(self, at: float, twist: Array) -> None:
        """The first command ends the figure of eight for good."""
        self._steered = self._steered or (at, SteeredBase(self.pose(at), WALLS, self._timeout))
        self._steered[1].command(at, twist)

    def is_blocked(self, at: float) -> bool:
        return bool(self._steered and self._steered[1].is_blocked(at))

    def pose(self, at: float) -> Array:
        if (steered := self._steered) and at >= steered[0]:
            return steered[1].pose(at)
        phase = self._turn_rate * (at - self.start)
        yaw = math.atan2(math.cos(2 * phase), math.cos(phase))
        return np.array([_REACH * math.sin(phase), _REACH / 2 * math.sin(2 * phase), yaw])

    def ranges(self, mount: Transform, angles: Array, times: Array) -> Array:
        """Along beams that were each taken at their own time, within a short while."""
        first, last = self.pose(times[0]), self.pose(times[-1])
        yaws = np.interp(times, times[[0, -1]], [first[2], first[2] + wrap(last[2] - first[2])])
        x, y = to_matrix(mount.orientation)[:2, :2] @ [np.cos(angles), np.sin(angles)]
        origin = (first[:2] + last[:2]) / 2 + rotate(yaws[len(yaws) // 2], mount.position[:2])
        legs = self._legs(round((times[0] - self.start) / _STRIDE_STEP))
        return cast(origin, yaws + np.arctan2(y, x), [*WALLS, *legs])

    def fields(self, mount: Transform, offsets: Array, at: float) -> Array:
        """At these places in the mounted frame, and along its axes."""
        pose, turn = self.pose(at), to_matrix(mount.orientation)
        points = pose * [1, 1, 0] + rotate(pose[2], mount.position + offsets @ turn.T)
        return rotate(-pose[2], self._building.field(points)) @ turn


class Wheels:
    """Odometry that drifts as the simulated robot's does."""

    def __init__(self, world: World, drift_per_metre: float = Robot.drift_per_metre) -> None:
        self._world, self._drift = world, drift_per_metre
        self._truth = self._pose = world.pose(world.start)

    def twist(self, at: float) -> Array:
        """The forward, leftward and turning speed, which Nav2's controllers read."""
        step = between(self._world.pose(at - _INSTANT), self._world.pose(at))
        step[2] = wrap(step[2])
        return step / _INSTANT

    def odometry(self, at: float, frame: str, base_frame: str) -> Odometry:
        before, self._truth = self._truth, self._world.pose(at)
        step = between(before, self._truth)
        step[2] = wrap(step[2]) * (1 + Robot.turn_scale_error) + self._drift * step[0]
        self._pose = compose(self._pose, step)
        return Odometry(at, self._pose * [1, 1, 0], from_yaw(self._pose[2]), frame, base_frame)
