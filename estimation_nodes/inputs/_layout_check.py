"""Measure where an array's sensors sit, to find those that were swapped or misplaced.

On a straight path the readings' mean shows how the field changes along the way. Having no curl, it
changes sideways in a known manner too. What each sensor reads beyond the mean then gives its place.
"""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array, between, rotate

_STRAIGHT = 0.15  # rad over three keyframes
_LEAST = 60  # keyframes
_EXPLAINED = 0.6  # of the variance, for a place to count as measured
_SIZES = 0.4, 1.6  # of the stated size; where the field bends within the array, it seems smaller
_MISPLACED = 0.7  # of the array's radius
_DELAY = 0.1  # s, which passes for a shift along the way


class LayoutCheck:
    def __init__(self, sensors: int) -> None:
        self._recent: deque[tuple[float, Array, Array]] = deque(maxlen=3)
        # Columns: both slopes, the mean field and a constant for gains and biases; each sensor.
        self._products = np.zeros((6 + sensors, 6 + sensors))
        self._count, self._speeds = 0, 0.0

    def add(self, time: float, pose: Array, readings: Array) -> None:
        """A row for each sensor, NaN if unusable."""
        self._recent.append((time, pose, readings))
        if len(self._recent) < 3:
            return
        (start, first, before), (_, pose, readings), (end, last, after) = self._recent
        behind, ahead = between(pose, first), between(pose, last)
        forward, sideways, turn = (ahead - behind).tolist()
        if abs(turn) > _STRAIGHT or abs(forward) <= 3 * abs(sideways) or end <= start:
            return
        change = rotate(ahead[2], after.mean(0)) - rotate(behind[2], before.mean(0))
        mean = readings.mean(0)
        row = np.concatenate([change[:2] / forward, mean, [1.0], readings[:, 0] - mean[0]])
        if math.isfinite(row.sum()):
            self._products += np.outer(row, row)
            self._count, self._speeds = self._count + 1, self._speeds + abs(forward) / (end - start)

    def misplaced(self, stated: Array) -> dict[int, Array]:
        """The places at which such sensors seem to be."""
        if self._count < _LEAST:
            return {}
        products, centre = self._products, stated.mean(0)
        nuisance = np.linalg.lstsq(products[2:6, 2:6], products[2:6], rcond=1e-10)[0]
        products = products - products[:, 2:6] @ nuisance
        places = np.linalg.lstsq(products[:2, :2], products[:2, 6:], rcond=1e-10)[0].T
        if not (places.T * products[:2, 6:]).sum() > _EXPLAINED * np.trace(products[6:, 6:]):
            return {}
        radius = np.linalg.norm(stated - centre) / math.sqrt(len(stated))
        size = np.clip(np.linalg.norm(places) / (radius * math.sqrt(len(stated)) + 1e-9), *_SIZES)
        errors = np.linalg.norm(places - size * (stated - centre), axis=1)
        allowed = _MISPLACED * size * radius + _DELAY * self._speeds / self._count
        return {
            sensor: centre + places[sensor] for sensor in np.flatnonzero(errors > allowed).tolist()
        }
