"""Removes the near noise of an LD06 or LD19, by the rule and the limits of LDROBOT's driver.

Neighbouring returns at nearly one range form a cluster. The smaller a cluster is, the brighter it
must be to count as a surface.
"""

import numpy as np

from estimation_nodes.core import Array
from sensor_drivers.lasers._laser import Beams

_NEAR = 5.0  # m
_RANGE_STEP = 0.03  # of the range, between neighbours in a cluster
_ANGLE_STEP = np.radians(3)  # between neighbours; more means that frames were lost
_TINY, _TINY_INTENSITY = 2, 220
_SMALL, _SMALL_INTENSITY = 15, 15


class NearFilter:
    """Holds back the beams of a cluster that may still grow, so it matters not how they come."""

    def __init__(self) -> None:
        self._tail = np.empty((4, 0))  # the end of the latest cluster
        self._passed = 0  # how many beams of the tail have been given out

    def feed(self, beams: Beams) -> Beams:
        """Noise becomes NaN: it says nothing about what lies behind it."""
        new = np.array([beams.angles, beams.ranges, beams.intensities, beams.times])
        rows = np.hstack([self._tail, new])
        angles, ranges, intensities, times = rows
        clusters = _clusters(angles, ranges)
        sizes = np.bincount(clusters)
        brightness = np.bincount(clusters, intensities) / sizes
        is_noise = np.where(
            sizes <= _TINY,
            brightness < _TINY_INTENSITY,
            (sizes <= _SMALL) & (brightness <= _SMALL_INTENSITY),
        )
        ranges = np.where(is_noise[clusters] & (ranges < _NEAR), np.nan, ranges)
        held = int(sizes[-1]) if sizes[-1] <= _SMALL else 0
        ready = slice(self._passed, len(ranges) - held)
        self._tail = rows[:, -(held or _SMALL + 1) :]
        self._passed = 0 if held else _SMALL + 1
        intensities = np.where(np.isnan(ranges), 0, intensities)
        return Beams(angles[ready], ranges[ready], intensities[ready], times[ready])


def _clusters(angles: Array, ranges: Array) -> Array:
    """The number of each beam's cluster."""
    near = np.where(ranges < _NEAR, ranges, np.nan)
    is_joined = np.abs(np.diff(near)) <= _RANGE_STEP * near[:-1]
    is_joined &= np.cos(np.diff(angles)) > np.cos(_ANGLE_STEP)
    return np.concatenate([[0], (~is_joined).cumsum()])
