"""Places where the field is no longer what the map holds, as after steel was moved."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import label
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Finding, between, compose, rotate, wrap
from estimation_nodes.localization._field_grid import FieldGrid

_SLACK = 0.1  # m by which the pose may be off
_MISFIT = 16.0  # squared standard deviations
_LEAST_CHANGE = 2.0  # µT
_KNOWN = 0.1  # of the prior variance, at most, is left where the map can tell
_LEAD, _CLOSING = 0.8, 1.5  # m of fit before and after
_SHORTEST, _LONGEST = 0.6, 15.0  # m
# What odometry may err by, from poses that the change has pulled at: at once, and per metre.
_DISTANCE_ERROR, _HEADING_ERROR = (0.3, 0.06), (0.2, 0.02)
_ELSEWHERE = 2.0  # m of fit beside the path that show a wrong pose rather than a change
_STEADY = 0.25  # of its size; a difference that varies less is the robot's own
_CELL = 0.5  # m
_APART = 2.0  # m between two places
_MOST_NAMED = 3


@dataclass(frozen=True)
class Sighting:
    """A reading along the base's axes, and what the tracker made of it."""

    along: float  # m
    odometry: Array
    pose: Array
    sensor: int
    reading: Array
    lever: Array
    bias: Array
    scale: float
    is_held: bool  # by the field


class ChangeLog:
    """A misfit may also be a wrong pose or a new bias.

    It is the building's if the field fits again afterwards, with the same bias and where odometry
    said that the robot would be.
    """

    def __init__(self, floor: FieldGrid) -> None:
        self._floor = floor
        self._marks: dict[tuple[int, int], tuple[float, float, float]] = {}
        self._before: deque[Sighting] = deque(maxlen=200)
        self._stretch: list[Sighting] = []  # from before a misfit until now
        self._misfit_at = 0.0

    @property
    def marks(self) -> Array:
        """Rows of x, y and the size of the change in microtesla."""
        return np.reshape(list(self._marks.values()), (-1, 3))

    def covers(self, position: Array) -> bool:
        x, y = _cell_of(position)
        return bool(self._marks) and any(
            (x + i, y + j) in self._marks for i in (-1, 0, 1) for j in (-1, 0, 1)
        )

    def interrupt(self) -> None:
        """Odometry does not lead from the sightings so far to those to come."""
        self._before.clear()
        self._stretch = []

    def add(self, seen: Sighting, is_confirmed: bool) -> float | None:
        """If this ends a stretch of changed field, the distance at which that began."""
        if any(each[0].sensor != seen.sensor for each in (self._stretch, self._before) if each):
            self.interrupt()  # another sensor has another bias
        before, first = self._before, next(iter(self._stretch or self._before), seen)
        places, _, misfits, known = self._compare([seen], seen.pose[None], first.bias)
        if self._stretch:
            self._stretch.append(seen)
            self._misfit_at = seen.along if misfits[0] else self._misfit_at
            if seen.along - self._misfit_at > _CLOSING and seen.is_held and known[0]:
                return self._close()
            if seen.along - first.along > _LONGEST or len(self._stretch) > 2_000:
                self.interrupt()
        elif misfits[0] and before:
            self._stretch, self._misfit_at = [*before, seen], seen.along
        elif is_confirmed and not misfits[0]:
            before.append(seen)
            while seen.along - before[0].along > _LEAD:
                before.popleft()
            if known[0]:
                self._marks.pop(_cell_of(places[0]), None)
        else:
            before.clear()
        return None

    def findings(self) -> list[Finding]:
        if not len(marks := self.marks):
            return []
        tree = cKDTree(marks[:, :2])
        count, place_of = connected_components(tree.sparse_distance_matrix(tree, _APART))
        named = []
        for number in np.argsort(-np.bincount(place_of, marks[:, 2]))[:_MOST_NAMED]:
            own = marks[place_of == number]
            x, y = np.average(own[:, :2], axis=0, weights=own[:, 2])
            named.append(f"by up to {own[:, 2].max():.0f} uT around x {x:.1f}, y {y:.1f}")
        named += [f"and in {count - _MOST_NAMED} more places"] * (count > _MOST_NAMED)
        text = (
            f"The field differs from the map {'; '.join(named)}. "
            "It fitted before and after. If steel was moved for good, map that part again."
        )
        return [Finding("field_changed", text)]

    def _close(self) -> float | None:
        stretch, first, last = self._stretch, self._stretch[0], self._stretch[-1]
        self.interrupt()
        along = np.array([each.along for each in stretch]) - first.along
        odometry = np.array([each.odometry for each in stretch])
        forward, backward = (
            compose(end.pose, between(end.odometry, odometry) * [end.scale, end.scale, 1])
            for end in (first, last)
        )
        gap = last.pose - forward[-1]
        gap[2] = wrap(gap[2])
        chord, reckoned = (math.dist(end[:2], first.pose[:2]) for end in (last.pose, forward[-1]))
        far, turn = (
            at_once + rate * along[-1] for at_once, rate in (_DISTANCE_ERROR, _HEADING_ERROR)
        )
        if (
            abs(chord - reckoned) > far
            or abs(gap[2]) > turn
            or math.hypot(*gap[:2]) > far + turn * chord
        ):
            return None
        bridged = forward + np.outer(along / along[-1], gap)
        places, errors, misfits, known = self._compare(stretch, bridged, first.bias)
        for path in (forward, backward, np.array([each.pose for each in stretch])):
            misfits &= self._compare(stretch, path, first.bias)[2]
        misfits &= ~self._fits_beside(stretch, backward, math.hypot(*gap[:2]))
        sizes, runs = np.linalg.norm(errors, axis=1), label(misfits)[0]
        misfits &= np.bincount(runs, np.diff(along, prepend=0.0))[runs] >= _SHORTEST
        if not misfits.any():
            return None
        if np.linalg.norm(errors[misfits].std(0)) < _STEADY * sizes[misfits].mean():
            return None
        for place, size in zip(places[misfits], sizes[misfits].tolist(), strict=True):
            self._marks[_cell_of(place)] = float(place[0]), float(place[1]), size
        return first.along if known.mean() > 0.8 else None

    def _fits_beside(self, stretch: list[Sighting], path: Array, reach: float) -> Array:
        """After a slip or a shove the field is as it was, only not quite where it is looked for."""
        steps = np.linspace(-1, 1, 9)
        shifts = np.stack(np.meshgrid(reach * steps, reach * steps, [-0.12, 0, 0.12]), -1)
        along = np.array([each.along for each in stretch])
        explained = np.zeros(len(stretch), bool)
        paths = path + shifts.reshape(-1, 1, 3)
        _, _, misfits, known = self._compare(stretch, paths, stretch[0].bias)
        for fits in known & ~misfits:
            runs = label(fits)[0]
            explained |= fits & (np.bincount(runs, np.gradient(along))[runs] > _ELSEWHERE)
        return explained

    def _compare(
        self, seen: list[Sighting], poses: Array, bias: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The sensor's places, the errors, which are misfits, and where the map can tell."""
        floor, levers = self._floor, np.array([each.lever[:2] for each in seen])
        places = poses[..., :2] + rotate(poses[..., 2], levers)
        mapped = floor.at(places.reshape(-1, 2)).reshape(*places.shape[:-1], -1)
        errors = np.array([each.reading for each in seen]) - bias
        errors = errors - rotate(-poses[..., 2], mapped[..., :3])
        variance = mapped[..., 3:6] + floor.reading_variance + _SLACK**2 * mapped[..., 6:]
        known, squares = mapped[..., 5] < _KNOWN * floor.unmapped[5], errors**2
        is_large = ((squares / variance).sum(-1) > _MISFIT) & (squares.sum(-1) > _LEAST_CHANGE**2)
        return places, errors, known & is_large, known


def _cell_of(position: Array) -> tuple[int, int]:
    return math.floor(position[0] / _CELL), math.floor(position[1] / _CELL)
