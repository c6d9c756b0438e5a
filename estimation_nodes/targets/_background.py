"""What stands still: a memory of occupied cells, and of the space that recent scans saw empty."""

from collections import deque

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.scans import Sweep

_CELL = 0.1  # m
_SIDE = 1024  # cells; the grid wraps round, so it costs the same wherever the robot goes
_MEMORY = 30.0  # s for which a cell that is not hit again stays background
_SNAPSHOT_EVERY = 0.4  # s
_SNAPSHOTS = 3
_AROUND = 0.15 * np.mgrid[-1:2, -1:2].reshape(2, -1).T
_MOST_LASERS = 16


class Background:
    def __init__(self) -> None:
        self._keys = np.zeros(_SIDE**2, np.int64)
        self._hit = np.full(_SIDE**2, -np.inf)
        self._past: dict[str, deque[Sweep]] = {}

    def holds(self, points: Array, now: float) -> Array:
        slots, keys = _cells(points)
        return (self._keys[slots] == keys) & (self._hit[slots] > now - _MEMORY)

    def is_near(self, points: Array, now: float) -> Array:
        held = self.holds((points + _AROUND[:, None]).reshape(-1, 2), now)
        return held.reshape(len(_AROUND), -1).sum(0) > 0

    def absorb(self, points: Array, now: float) -> None:
        slots, keys = _cells(points)
        self._keys[slots], self._hit[slots] = keys, now

    def newcomers(self, sweep: Sweep) -> Array:
        """Which points lie where earlier scans saw nothing. Two must agree, if there are two."""
        past = self._past.get(sweep.frame, ())
        places = sweep.blurred(sweep.points)
        votes = np.zeros(len(sweep.points), int)
        for old in past:
            votes += old.sees_through(np.vstack(places)).reshape(len(places), -1).all(0)
        return votes >= (2 if len(past) > 1 else 1)

    def remember(self, sweep: Sweep) -> None:
        if sweep.frame in self._past or len(self._past) < _MOST_LASERS:
            past = self._past.setdefault(sweep.frame, deque(maxlen=_SNAPSHOTS))
            if not past or sweep.stamp - past[-1].stamp >= _SNAPSHOT_EVERY:
                past.append(sweep)


def _cells(points: Array) -> tuple[Array, Array]:
    column, row = np.floor(points / _CELL).astype(np.int64).T
    return column % _SIDE * _SIDE + row % _SIDE, (column << 32) + row
