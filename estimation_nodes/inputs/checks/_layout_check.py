"""Measure where an array's sensors sit, to find those that were swapped or misplaced.

On a straight path the readings' mean shows how the field changes along the way. Having no curl, it
changes sideways in a known manner too. What each sensor reads beyond the mean then gives its place.
"""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array, between, rotate

_MAX_TURN = 0.15  # A path is straight if it turns by fewer radians over three keyframes.
_MIN_KEYFRAMES = 60  # No sensor is judged on fewer straight keyframes.
_MIN_R2 = 0.6  # The places count as measured if they explain this share of the variance.
_MAX_ERROR = 0.7  # A sensor is misplaced if it is off by this share of the array's radius.


class LayoutCheck:
    """Regresses each sensor's difference from the mean on the field's gradient."""

    def __init__(self, sensors: int) -> None:
        self._recent: deque[tuple[Array, Array]] = deque(maxlen=3)
        # The columns are both slopes, the mean field, a constant, and then one for each sensor.
        # The mean field and the constant absorb the sensors' gains and biases.
        self._products = np.zeros((6 + sensors, 6 + sensors))
        self._count = 0

    def add(self, pose: Array, readings: Array) -> None:
        """Take a row of readings for each sensor, which is NaN if it is unusable."""
        self._recent.append((pose, readings))
        if len(self._recent) < 3:
            return
        (first, before), (pose, readings), (last, after) = self._recent
        behind, ahead = between(pose, first), between(pose, last)
        forward, sideways, turn = (ahead - behind).tolist()
        if abs(turn) > _MAX_TURN or abs(forward) <= 3 * abs(sideways):
            return
        change = rotate(ahead[2], after.mean(0)) - rotate(behind[2], before.mean(0))
        mean = readings.mean(0)
        row = np.concatenate([change[:2] / forward, mean, [1.0], readings[:, 0] - mean[0]])
        if math.isfinite(row.sum()):
            self._products += np.outer(row, row)
            self._count += 1

    def misplaced(self, stated: Array) -> dict[int, Array]:
        """Return the measured place of each sensor that is not where it was stated to be."""
        if self._count < _MIN_KEYFRAMES:
            return {}
        products, centre = self._products, stated.mean(0)
        nuisance = np.linalg.lstsq(products[2:6, 2:6], products[2:6], rcond=1e-10)[0]
        products = products - products[:, 2:6] @ nuisance
        places = np.linalg.lstsq(products[:2, :2], products[:2, 6:], rcond=1e-10)[0].T
        if not (places.T * products[:2, 6:]).sum() > _MIN_R2 * np.trace(products[6:, 6:]):
            return {}
        radius = np.linalg.norm(stated - centre) / math.sqrt(len(stated))
        is_off = np.linalg.norm(centre + places - stated, axis=1) > _MAX_ERROR * radius
        return {sensor: centre + places[sensor] for sensor in np.flatnonzero(is_off).tolist()}
