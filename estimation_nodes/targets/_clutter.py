"""How much a laser suffers from returns that come and go at random: sunlight, rain, tall grass."""

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array
from estimation_nodes.scans import Sweep

_SMALL = 0.15  # m
_NEAR = 0.25  # m to a point of the scan before
_LEVELS = 0.2, 0.32  # of the small segments are fleeting in a clean scan, and in a cluttered one
_FEW = 8  # small segments that are taken to persist, so that one among few does not count
_GAIN = 0.1


class Clutter:
    """For one laser."""

    def __init__(self) -> None:
        self._before: Array | None = None
        self._share, self._scans = 0.0, 0

    def update(self, sweep: Sweep, labels: Array) -> float:
        """From 0 for none to 1."""
        before, self._before = self._before, sweep.points
        if before is not None:
            widths = np.bincount(labels, sweep.ranges * sweep.spacing)
            _, first = np.unique(labels, return_index=True)
            specks = sweep.points[first[widths[labels[first]] < _SMALL]]
            gaps = cKDTree(before).query(specks, distance_upper_bound=_NEAR)[0]
            self._scans += 1
            share = float(np.isinf(gaps).sum()) / (len(specks) + _FEW)
            self._share += (share - self._share) * max(_GAIN, 1 / self._scans)
        return float(np.interp(self._share, _LEVELS, (0, 1)))
