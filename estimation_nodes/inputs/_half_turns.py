"""Find sensors that face the other way than the rest of their array, or have z reversed.

No drive shows that of a single sensor. But neighbours see much the same changes of the field.
"""

from collections import deque

import numpy as np

from estimation_nodes.core import Array

_LAG = 10  # keyframes across which a change is taken
_LEAST = 30  # changes
_BETWEEN = 10  # changes from one judgement to the next
_ALIKE = 0.75  # correlation with the change that the sensors share
_LEAST_CHANGE = 1.0  # µT, root mean square
_FLIPS = np.diag([-1.0, -1.0, 1.0]), np.diag([1.0, 1.0, -1.0])


class HalfTurns:
    def __init__(self, sensors: int) -> None:
        self._recent: deque[Array] = deque(maxlen=_LAG + 1)
        self._products = np.zeros((2, sensors, sensors))  # horizontal, and vertical
        self._count = 0

    def add(self, readings: Array) -> dict[int, Array]:
        """A row for each sensor, NaN if unusable. Returns the turn that each odd one needs."""
        self._recent.append(readings)
        if len(self._recent) <= _LAG:
            return {}
        change = np.nan_to_num(readings - self._recent[0])
        self._products += change[:, :2] @ change[:, :2].T, np.outer(change[:, 2], change[:, 2])
        self._count += 1
        turns: dict[int, Array] = {}
        if self._count >= _LEAST and self._count % _BETWEEN == 0:
            for products, flip in zip(self._products, _FLIPS, strict=True):
                for sensor in self._reversed(products).tolist():
                    turns[sensor] = flip @ turns.get(sensor, np.eye(3))
        return turns

    def _reversed(self, products: Array) -> Array:
        """The smaller party; of two alike, that without the first sensor."""
        sizes = np.sqrt(np.maximum(np.diagonal(products), _LEAST_CHANGE**2 * self._count))
        strengths, modes = np.linalg.eigh(products / np.outer(sizes, sizes))
        shared = modes[:, -1] * np.sqrt(abs(strengths[-1]))
        parties = np.flatnonzero(shared > _ALIKE), np.flatnonzero(shared < -_ALIKE)
        # Of two sensors, each has half a share in the common mode by being there.
        if not all(map(len, parties)) or -shared.max() * shared.min() < _ALIKE:
            return np.empty(0, int)
        return min(parties, key=lambda party: (len(party), -party[0]))
