"""A round base that obeys velocity commands, and that walls stop."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, FluxnavError, compose, exponential

RADIUS = 0.2  # m
_LIMITS = np.array([3.0, 3.0, 6.0])  # m/s and rad/s
_STEP = 0.005  # m between the places of a leg that are checked against the walls
_KEPT = 500  # legs; sensors ask for poses a little in the past


@dataclass(frozen=True)
class _Leg:
    start: float
    origin: Array
    twist: Array
    duration: float
    free_time: float  # until it touches a wall; from then on it only turns

    def pose(self, at: float) -> Array:
        elapsed = min(max(at - self.start, 0.0), self.duration)
        driven = min(elapsed, self.free_time)
        turn = np.array([0.0, 0.0, self.twist[2] * (elapsed - driven)])
        return compose(self.origin, exponential(self.twist * driven)) + turn


class SteeredBase:
    """Its pose is a function of time, which other threads may ask for while commands come."""

    def __init__(self, pose: Array, walls: Sequence[Array], timeout: float) -> None:
        """It stops when a command is `timeout` seconds old."""
        self._corners = np.vstack(walls)
        self._sides = np.vstack([np.roll(wall, -1, axis=0) - wall for wall in walls])
        self._timeout = timeout
        self._legs: tuple[_Leg, ...] = (_Leg(-math.inf, pose, np.zeros(3), 0.0, 0.0),)

    def pose(self, at: float) -> Array:
        return self._leg(at).pose(at)

    def is_blocked(self, at: float) -> bool:
        leg = self._leg(at)
        return leg.free_time <= at - leg.start < leg.duration

    def command(self, at: float, twist: Array) -> None:
        """`twist` is the forward, leftward and turning speed."""
        is_sound = bool(np.isfinite(twist).all())
        twist = twist / max(np.abs(twist / _LIMITS).max(), 1.0) if is_sound else np.zeros(3)
        pose = self.pose(at)
        leg = _Leg(at, pose, twist, self._timeout, self._free_time(pose, twist))
        self._legs = (*self._legs[-_KEPT:], leg)
        if not is_sound:
            raise FluxnavError("the robot has stopped, as a velocity command is not finite")

    def _leg(self, at: float) -> _Leg:
        legs = self._legs
        return legs[max(bisect_right(legs, at, key=lambda leg: leg.start) - 1, 0)]

    def _free_time(self, pose: Array, twist: Array) -> float:
        steps = math.ceil(math.hypot(twist[0], twist[1]) * self._timeout / _STEP)
        times = np.linspace(0, self._timeout, steps + 1)
        clearance = self._clearance(compose(pose, exponential(times[:, None] * twist))[:, :2])
        hits = np.flatnonzero((clearance[1:] < RADIUS) & (np.diff(clearance) < 0))
        return float(times[hits[0]]) if len(hits) else math.inf

    def _clearance(self, points: Array) -> Array:
        offsets = points[:, None] - self._corners
        along = (offsets * self._sides).sum(2) / (self._sides**2).sum(1)
        return np.linalg.norm(offsets - along.clip(0, 1)[..., None] * self._sides, axis=2).min(1)
