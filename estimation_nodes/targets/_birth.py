"""A vehicle's first pose and velocity, which its filter is too far from linear to find."""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array, rotate
from estimation_nodes.targets._extent import ShapePrior
from estimation_nodes.targets._parameters import TargetKind
from estimation_nodes.targets._segments import diameter

_BOX_ANGLES = np.radians(np.arange(0, 90, 3.0))
_KEPT = 6  # scans
_NOISE, _WOBBLE = 0.015, 0.06  # of the points' middle: m, and a share of the target's width
_CLEAR = 3.0  # standard deviations by which a speed must stand out to give a heading
_ALONG = 0.3  # rad within which a side is taken to lie along the course
_SIDE = 6  # points that show a side's direction


class Sightings:
    """Where the middle of a target's points has lately been, which no wrong outline can spoil."""

    def __init__(self) -> None:
        self._rows: deque[tuple[float, ...]] = deque(maxlen=_KEPT)

    def add(self, stamp: float, points: Array) -> None:
        self.stamp, self.centre, self.size = stamp, points.sum(0) / len(points), diameter(points)
        self._rows.append((stamp, *self.centre, self.size))

    def velocity(self, kind: TargetKind) -> tuple[Array, float]:
        """And its variance along each axis."""
        rows = np.array(self._rows)
        # The middle shifts as more of the target comes into view.
        shifts = (rows[:, 3] - np.sort(rows[:, 3])[(len(rows) - 1) // 2]) / 2
        weights = 1 / (_NOISE**2 + (_WOBBLE * kind.shape.width) ** 2 + shifts**2)
        offsets = rows[:, :3] - weights @ rows[:, :3] / weights.sum()
        variance = 1 / (weights @ offsets[:, 0] ** 2 + kind.speed**-2)
        return variance * (weights * offsets[:, 0]) @ offsets[:, 1:], float(variance)

    def course(self, kind: TargetKind) -> float | None:
        """The direction of travel, once it is clear."""
        velocity, variance = self.velocity(kind)
        if math.hypot(*velocity) < _CLEAR * math.sqrt(variance):
            return None
        return math.atan2(velocity[1], velocity[0])


def box_heading(points: Array, viewpoint: Array, shape: ShapePrior, course: float | None) -> float:
    """Of the box whose sides the points hug, laid along the course or as its silhouette fits."""
    turned = rotate(-_BOX_ANGLES[:, None], points)
    to_side = np.minimum(
        turned - turned.min(1, keepdims=True), turned.max(1, keepdims=True) - turned
    )
    best = int(np.argmin(to_side.min(2).sum(1) + 0.1 * np.ptp(turned, axis=1).min(1) * len(points)))
    if course is not None:
        turn = (_BOX_ANGLES[best] - course + np.pi / 4) % (np.pi / 2) - np.pi / 4
        return course + float(turn) * (abs(turn) < _ALONG and len(points) >= _SIDE)
    yaws = _BOX_ANGLES[best] + np.array([0, np.pi / 2])
    dx, dy = points.mean(0) - viewpoint
    aspects = yaws - math.atan2(dy, dx)
    seen = np.ptp(points @ np.array([-dy, dx])) / max(math.hypot(dx, dy), 1e-9)
    expected = shape.length * np.abs(np.sin(aspects)) + shape.width * np.abs(np.cos(aspects))
    too_wide = np.maximum(np.ptp(turned[best], axis=0)[::-1] - shape.width, 0)
    return float(yaws[np.argmin(np.abs(expected - seen) + 2 * too_wide)])
