"""What is known to be wrong with the magnetometers."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.inputs.magnetometers._samples import EFFORT_SIZE

Spans: TypeAlias = tuple[tuple[float, float], ...]  # of time


@dataclass(frozen=True, eq=False)
class Correction:
    """It holds for past keyframes too. Each field has an entry for each sensor."""

    axes: Array
    motor_gain: Array
    distrusted: tuple[Spans, ...]

    @classmethod
    def none(cls, sensors: int) -> "Correction":
        axes = np.tile(np.eye(3), (sensors, 1, 1))
        return cls(axes, np.zeros((sensors, EFFORT_SIZE, 3)), ((),) * sensors)

    @property
    def relative_axes(self) -> Array:
        """From each sensor's axes to the first one's."""
        return np.asarray(self.axes[0].T @ self.axes)

    def turned(self, axes: Array) -> "Correction":
        """With these axes for the first sensor, and the others turned along with it."""
        return replace(self, axes=axes @ self.relative_axes)

    def without_motors(self, readings: Array, efforts: Array) -> Array:
        """Readings are (..., sensors, 3)."""
        return np.asarray(readings - (efforts[..., None, None, :] @ self.motor_gain)[..., 0, :])

    def apply(self, readings: Array, efforts: Array) -> Array:
        return np.asarray((self.axes @ self.without_motors(readings, efforts)[..., None])[..., 0])

    def invalidates(self, earlier: "Correction") -> bool:
        """Whether what was estimated under the earlier one should be done again."""
        return bool(
            (self.motor_gain.any((1, 2)) != earlier.motor_gain.any((1, 2))).any()
            or list(map(len, self.distrusted)) != list(map(len, earlier.distrusted))
            or not np.array_equal(self.axes, earlier.axes)
        )

    def distrusts(self, times: Array | float) -> Array:
        """With one more axis, for the sensors."""
        found = np.zeros((*np.shape(times), len(self.distrusted)), bool)
        for sensor, spans in enumerate(self.distrusted):
            for start, end in spans:
                found[..., sensor] |= (start <= times) & (times < end)
        return found
