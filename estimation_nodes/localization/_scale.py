"""How long odometry's metre really is."""

import math

from estimation_nodes.core import Array

_CHORD = 2.0  # m; the tracker's jitter is small against it
_PRIOR = 2.0  # m² of chords, at a scale of one
_MEMORY = 0.98  # per chord


class ScaleGauge:
    """Compares straight distances in the map with those of odometry.

    The particles' own scales are drawn to their prior, and wander when nothing holds them.
    """

    def __init__(self) -> None:
        self._start: tuple[Array, Array] | None = None
        self._true = self._reported = _PRIOR

    @property
    def is_measured(self) -> bool:
        return self._reported > _PRIOR + 2 * _CHORD**2

    @property
    def scale(self) -> float:
        return self._true / self._reported

    def add(self, odometry: Array, pose: Array | None) -> None:
        """`pose` is None while it cannot be relied on."""
        if pose is None or self._start is None:
            self._start = None if pose is None else (odometry, pose)
        elif (reported := math.dist(odometry[:2], self._start[0][:2])) > _CHORD:
            self._true = _MEMORY * self._true + reported * math.dist(pose[:2], self._start[1][:2])
            self._reported = _MEMORY * self._reported + reported**2
            self._start = odometry, pose
