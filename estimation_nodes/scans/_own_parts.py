"""Learn which returns come from the robot itself: they stay put in the laser's frame."""

import numpy as np
from scipy.ndimage import maximum_filter

from estimation_nodes.core import Array, between, move
from estimation_nodes.scans._sweep import Sweep

_CELL = 0.025  # m
_HALF = 48  # cells on each side of the laser
_CENTRES = _CELL * (np.moveaxis(np.mgrid[-_HALF:_HALF, -_HALF:_HALF], 0, -1) + 0.5)
# A part is first suspected and then known: by the share of the scans and of the way for which it
# was seen, and by the metres that it was carried.
_SHARES, _WAYS = (0.6, 0.45), (0.12, 5.0)
_LONGEST_STEP = 0.1  # m that one scan counts for
_SHORTEST_STEP = 0.02  # m or rad; less may be the pose's jitter
_MEMORY = 600, 30.0  # scans and metres


class OwnParts:
    """For one laser, within 1.2 m of it. Someone whom the robot follows is not so steady."""

    def __init__(self) -> None:
        shape = _CENTRES.shape[:2]
        self._of_scans, self._of_way, self._way = np.zeros((3, *shape))
        self._scans = 0
        self._pose: Array | None = None

    def find(self, sweep: Sweep, on_targets: Array) -> Array:
        """Which points are the robot's own. Those `on_targets` must be so for longer, since a
        target may set off together with the robot."""
        near, cells = _cells(sweep)
        own = np.zeros(len(sweep.ranges), bool)
        steadiness, way = np.minimum(self._of_scans[cells], self._of_way[cells]), self._way[cells]
        is_likely = (steadiness > _SHARES[0]) & (way > _WAYS[0]) & ~on_targets[near]
        own[near] = is_likely | ((steadiness > _SHARES[1]) & (way > _WAYS[1]))
        return own

    def learn(self, sweep: Sweep, pose: Array) -> None:
        """`pose` is the laser's, in a frame that stands still."""
        seen = np.zeros(self._way.shape, bool)
        seen[_cells(sweep)[1]] = True
        seen = maximum_filter(seen, 3)
        self._scans = min(self._scans + 1, _MEMORY[0])
        self._of_scans += (seen - self._of_scans) / self._scans
        step = between(pose if self._pose is None else self._pose, pose)
        if self._pose is None or np.abs(step).max() > _SHORTEST_STEP:
            self._pose = pose
            carried = np.linalg.norm(move(step, _CENTRES) - _CENTRES, axis=-1)
            carried = np.minimum(carried, _LONGEST_STEP)
            self._way = np.minimum(self._way + carried, _MEMORY[1])
            self._of_way += (seen - self._of_way) * carried / np.maximum(self._way, 1e-9)


def _cells(sweep: Sweep) -> tuple[Array, tuple[Array, Array]]:
    near = np.flatnonzero(sweep.ranges < _CELL * (_HALF - 1))
    angles, cells = sweep.angles[near], sweep.ranges[near] / _CELL
    x, y = np.floor(cells * np.array([np.cos(angles), np.sin(angles)])).astype(int) + _HALF
    return near, (x, y)
