"""What stands still: a memory of occupied cells, and of the space that recent scans saw empty."""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.scans import Sweep

_CELL = 0.1  # m
_SIDE = 1024  # cells; the grid wraps round, so it costs the same wherever the robot goes
_MEMORY = 30.0  # s for which a cell that is not hit again stays background
_SHORT_MEMORY = 4.0  # s for which any hit but a mover's is remembered
_TAG = 1 << 31  # keeps the key of the cell at the origin apart from that of an unused slot
_SNAPSHOT_EVERY = 0.25  # s
_AGES = 0, 1, 2, 4, 8  # in snapshots, of those that are asked
_NEW_VIEW = 0.15  # of the range; a laser that has moved so far sees a surface differently
_AROUND = 0.15 * np.mgrid[-1:2, -1:2].reshape(2, -1).T
_MOST_LASERS = 16


class _Cells:
    """When each cell was first and last hit. One that is left alone for `memory` is forgotten."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._keys = np.zeros(_SIDE**2, np.int64)
        self._first, self._last = np.zeros((2, _SIDE**2))

    def since(self, points: Array, now: float) -> Array:
        """When each point's cell was first hit; infinite if it is not known."""
        slots, keys = _cells(points)
        known = (self._keys[slots] == keys) & (self._last[slots] > now - self._memory)
        return np.where(known, self._first[slots], np.inf)

    def hit(self, points: Array, now: float) -> None:
        slots, keys = _cells(points)
        self._first[slots] = np.minimum(self.since(points, now), now)
        self._keys[slots], self._last[slots] = keys, now


class Background:
    def __init__(self) -> None:
        self._still, self.visited = _Cells(_MEMORY), _Cells(_SHORT_MEMORY)
        self._past: dict[str, deque[Sweep]] = {}

    def holds(self, points: Array, now: float) -> Array:
        return self._still.since(points, now) < np.inf

    def is_near(self, points: Array, now: float) -> Array:
        held = self.holds((points + _AROUND[:, None]).reshape(-1, 2), now)
        return held.reshape(len(_AROUND), -1).sum(0) > 0

    def absorb(self, points: Array, now: float) -> None:
        self._still.hit(points, now)

    def newcomers(self, sweep: Sweep, since: Array) -> Array:
        """The `emptiness` of each point's place in earlier scans. Two must agree, if any.

        Only scans before the place was first hit count, as thin and dark things come and go.
        """
        past = self._past.get(sweep.frame)
        if not past:
            return np.zeros((2, len(sweep.points)))
        places = np.stack(sweep.blurred(sweep.points))
        asked = (past[age] for age in _AGES if age < len(past))
        votes = [emptiness(old, places, sweep.origin) * (old.stamp < since) for old in asked]
        return np.sort(votes, axis=0)[-min(len(votes), 2)]

    def forget_space(self) -> None:
        self._past.clear()

    def remember(self, sweep: Sweep) -> None:
        if sweep.frame in self._past or len(self._past) < _MOST_LASERS:
            past = self._past.setdefault(sweep.frame, deque(maxlen=_AGES[-1] + 1))
            if not past or sweep.stamp - past[0].stamp >= _SNAPSHOT_EVERY:
                past.appendleft(sweep)


def emptiness(sweep: Sweep, places: Array, seen_from: Array) -> Array:
    """Whether the sweep found nothing where another, from `seen_from`, had points.

    `places` has a row for each way in which the points may be blurred. The result's first row says
    that beams passed, and its second how far that is proof. A beam without a return is proof only
    if sent from the same spot: a wall returns nothing at a grazing angle, nor black cloth from
    afar.
    """
    passed, returned = (
        each.reshape(places.shape[:2]).all(0) for each in sweep.free_space(places.reshape(-1, 2))
    )
    distances = np.maximum(np.hypot(*(places[0] - seen_from).T), 1e-3)
    change = math.dist(sweep.origin, seen_from) / distances
    return np.array([passed, passed * np.maximum(1 - change / _NEW_VIEW, returned)])


def _cells(points: Array) -> tuple[Array, Array]:
    column, row = np.floor(points / _CELL).astype(np.int64).T
    return column % _SIDE * _SIDE + row % _SIDE, (column << 32) + row + _TAG
