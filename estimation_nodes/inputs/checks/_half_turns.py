"""Find sensors that face the other way than the rest of their array, or have z reversed.

No drive shows that of a single sensor. But neighbours see much the same changes of the field.
"""

from collections import deque

import numpy as np

from estimation_nodes.core import Array

_LAG = 10  # A change is taken across this many keyframes.
_MIN_CHANGES = 30  # No sensor is judged on fewer changes.
_MIN_CORRELATION = 0.75  # A sensor must follow or oppose the shared change this closely.
_FLIPS = np.diag([-1.0, -1.0, 1.0]), np.diag([1.0, 1.0, -1.0])


class HalfTurns:
    """Correlates the sensors' horizontal changes, and their vertical ones."""

    def __init__(self, sensors: int) -> None:
        self._recent: deque[Array] = deque(maxlen=_LAG + 1)
        self._products = np.zeros((2, sensors, sensors))
        self._count = 0

    def add(self, readings: Array) -> dict[int, Array]:
        """Take a row for each sensor, NaN if unusable. Return the turn that each odd one needs."""
        self._recent.append(readings)
        if len(self._recent) <= _LAG:
            return {}
        change = np.nan_to_num(readings - self._recent[0])
        self._products += change[:, :2] @ change[:, :2].T, np.outer(change[:, 2], change[:, 2])
        self._count += 1
        turns: dict[int, Array] = {}
        if self._count >= _MIN_CHANGES:
            for products, flip in zip(self._products, _FLIPS, strict=True):
                for sensor in self._reversed(products).tolist():
                    turns[sensor] = flip @ turns.get(sensor, np.eye(3))
        return turns

    def _reversed(self, products: Array) -> Array:
        """Return the smaller of two opposed groups, or in a tie that without the first sensor."""
        sizes = np.sqrt(np.diagonal(products)) + 1e-9
        strengths, modes = np.linalg.eigh(products / np.outer(sizes, sizes))
        shared = modes[:, -1] * np.sqrt(abs(strengths[-1]))
        groups = (
            np.flatnonzero(shared > _MIN_CORRELATION),
            np.flatnonzero(shared < -_MIN_CORRELATION),
        )
        # Of two sensors, each has half a share in the common mode by being there.
        if not all(map(len, groups)) or -shared.max() * shared.min() < _MIN_CORRELATION:
            return np.empty(0, int)
        return min(groups, key=lambda group: (len(group), -group[0]))
