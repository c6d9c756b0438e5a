"""Learn which returns come from the robot itself: they stay put in the laser's frame."""

import numpy as np
from scipy.ndimage import maximum_filter

from estimation_nodes.core import Array, between, move
from estimation_nodes.scans._sweep import Sweep

_CELL = 0.025  # m
_HALF = 48  # The grid has this many cells on each side of the laser.
_CENTRES = _CELL * (np.moveaxis(np.mgrid[-_HALF:_HALF, -_HALF:_HALF], 0, -1) + 0.5)
_REACH = _CELL * (_HALF - 1)
# A part is first suspected and then known. For each stage, its cell must have been occupied for
# this share of the scans and of the distance, and have been carried for this many metres.
_SHARES, _DISTANCES = (0.6, 0.45), (0.12, 5.0)
_WHOLE = 0.6  # A segment is a part of the robot if this share of its points stays put.
_GAP = 0.2  # Neighbouring returns that are more metres apart belong to different segments.
_LONGEST_STEP = 0.1  # One scan counts for at most this many metres.
_SHORTEST_STEP = 0.02  # A step of fewer metres and radians may be only the pose's jitter.
_MEMORY = 600, 30.0  # The shares are averages over this many scans and metres.


class OwnParts:
    """Finds the robot's parts within 1.2 m of one laser. A followed person is not so steady."""

    def __init__(self) -> None:
        self._of_scans, self._of_distance, self._distance = np.zeros((3, *_CENTRES.shape[:2]))
        self._scans = 0
        self._pose: Array | None = None

    def find(self, sweep: Sweep, labels: Array, on_targets: Array) -> Array:
        """Tell which points are the robot's own, by the whole segments that `labels` give.

        Points `on_targets` must stay put for longer, since a target may set off with the robot.
        """
        steadiness, distance = self._evidence(sweep)
        is_suspected = (steadiness > _SHARES[0]) & (distance > _DISTANCES[0]) & ~on_targets
        is_known = (steadiness > _SHARES[1]) & (distance > _DISTANCES[1])
        return _whole_segments(sweep, labels, is_suspected | is_known)

    def unfit_for_maps(self, sweep: Sweep) -> Array:
        """Tell which points are the robot's own, or may be since the laser has not yet moved."""
        gaps = np.diff(sweep.points, axis=0, prepend=sweep.points[:1])
        labels = np.cumsum(np.hypot(*gaps.T) > _GAP)
        own = self.find(sweep, labels, np.zeros(len(labels), bool))
        untested = _whole_segments(sweep, labels, self._evidence(sweep)[1] <= _DISTANCES[0])
        # In a cramped place, leaving out all that is near would leave nothing to match.
        return own | untested if 2 * untested.sum() < len(labels) else own

    def learn(self, sweep: Sweep, pose: Array) -> None:
        """Count in a sweep, given the laser's planar pose in a world-fixed frame."""
        seen = np.zeros(self._distance.shape, bool)
        seen[_cells(sweep)[1]] = True
        seen = maximum_filter(seen, 3)
        self._scans = min(self._scans + 1, _MEMORY[0])
        self._of_scans += (seen - self._of_scans) / self._scans
        step = between(pose if self._pose is None else self._pose, pose)
        if self._pose is None or np.abs(step).max() > _SHORTEST_STEP:
            self._pose = pose
            carried = np.linalg.norm(move(step, _CENTRES) - _CENTRES, axis=-1)
            carried = np.minimum(carried, _LONGEST_STEP)
            self._distance = np.minimum(self._distance + carried, _MEMORY[1])
            gain = carried / np.maximum(self._distance, 1e-9)
            self._of_distance += (seen - self._of_distance) * gain

    def _evidence(self, sweep: Sweep) -> Array:
        """For each point, give how steadily its cell was occupied and how far it was carried."""
        near, cells = _cells(sweep)
        found = np.zeros((2, len(sweep.ranges)))
        found[0, near] = np.minimum(self._of_scans[cells], self._of_distance[cells])
        found[1, near] = self._distance[cells]
        return found


def _whole_segments(sweep: Sweep, labels: Array, chosen: Array) -> Array:
    """Select the points of the segments that are mostly `chosen` and lie wholly within reach.

    A wall along the robot's path stays put in the laser's frame too, but goes on out of reach.
    """
    is_wall = np.bincount(labels, sweep.ranges >= _REACH) > 0
    is_chosen = np.bincount(labels, chosen) > _WHOLE * np.bincount(labels)
    return np.asarray((is_chosen & ~is_wall)[labels])


def _cells(sweep: Sweep) -> tuple[Array, tuple[Array, Array]]:
    near = np.flatnonzero(sweep.ranges < _REACH)
    angles, cells = sweep.angles[near], sweep.ranges[near] / _CELL
    x, y = np.floor(cells * np.array([np.cos(angles), np.sin(angles)])).astype(int) + _HALF
    return near, (x, y)
