"""An array that lies still while a magnet comes, circles over it and goes again."""

import math
from collections.abc import Sequence

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field import SensorArray
from estimation_nodes.simulation import EARTH, dipole_field

_ABSENCE = 4.0  # s at the start of each round, in which a tracker can learn the background
_ROUND = 30.0  # s
_TURN_RATE = 1.0  # rad/s
_STRONGEST = 100e-6  # T; within the smallest range of any chip


class TableTop:
    def __init__(self, array: SensorArray, names: Sequence[str]) -> None:
        self._array, self._rows = array, [array.names.index(name) for name in names]
        middle = array.positions.mean(0)
        size = float(np.linalg.norm(np.ptp(array.positions, axis=0)))
        self._axes = np.linalg.svd(array.positions - middle)[2]
        normal = self._axes[2] * math.copysign(1, self._axes[2].sum())
        self.centre = middle + size / 3 * normal if array.volume is None else array.volume.mean(0)
        self.radius = size / 8
        circle = np.array([self._position(angle) for angle in range(7)])
        nearest = np.linalg.norm(circle[:, None] - array.positions, axis=2).min()
        self._moment = _STRONGEST * nearest**3 / 2e-7 * normal
        self._first_reading: float | None = None

    def __call__(self, at: float) -> Array:
        """What each sensor reads."""
        self._first_reading = at if self._first_reading is None else self._first_reading
        elapsed, array = at - self._first_reading, self._array
        fields = np.zeros_like(array.positions)
        if elapsed % _ROUND > _ABSENCE:
            offsets = array.positions - self._position(_TURN_RATE * elapsed)
            fields = dipole_field(offsets, self._moment)
        earth = array.to_sensor_axes(np.broadcast_to(EARTH, fields.shape))
        backgrounds = np.where(np.isnan(array.backgrounds), earth, array.backgrounds)
        return (array.to_sensor_axes(fields) + backgrounds)[self._rows]

    def _position(self, angle: float) -> Array:
        return (
            self.centre
            + self.radius * np.array([math.cos(angle), math.sin(angle)]) @ self._axes[:2]
        )
