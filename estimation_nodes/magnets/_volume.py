"""The box in which magnets are looked for."""

import numpy as np
from scipy.spatial.distance import pdist

from estimation_nodes.core import Array
from estimation_nodes.field import SensorArray

_REACH = 2.0  # array diameters; farther out, the sensors all see much the same field
_MARGIN = 0.5  # array diameters


class Volume:
    """A magnet in the margin around the box is not reported, but its field is still modelled."""

    def __init__(self, array: SensorArray) -> None:
        sensors = array.positions
        self.array_size = float(pdist(sensors).max())
        outward = self.array_size * np.array([[-1.0], [1.0]])
        around = np.array([sensors.min(0), sensors.max(0)]) + _REACH * outward
        self.corners = around if array.volume is None else array.volume
        self.outer_corners = self.corners + _MARGIN * outward
        self._inner, self._outer = self.corners.T.tolist(), self.outer_corners.T.tolist()

    def holds(self, position: Array) -> bool:
        return _is_within(position, self._inner)

    def is_near(self, position: Array) -> bool:
        return _is_within(position, self._outer)

    def nearest(self, positions: Array) -> Array:
        return np.clip(positions, *self.outer_corners)


def _is_within(position: Array, limits: list[list[float]]) -> bool:
    (left, right), (front, back), (bottom, top) = limits
    x, y, z = position.tolist()
    return left <= x <= right and front <= y <= back and bottom <= z <= top
