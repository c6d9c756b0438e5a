"""The field of the magnets at one instant, and how far each sensor is trusted."""

import math
from collections.abc import Sequence

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.magnets._body import Placement

FEWEST_SENSORS = 3  # two fix a pose, but cannot tell a right one from a wrong one
LEAST_MISFIT = 0.003  # no array and magnet are trusted to fit the model better
FIRST_MISFIT = 0.02  # assumed until a magnet has shown it


class Frame:
    """Each axis errs by the sensor's noise and by a `misfit`, a share of the field's strength.

    The misfit stands for all that grows with the field: wrong gains and mounts, and magnets that
    are not points.
    """

    def __init__(
        self, sensors: Array, fields: Array, noise: Array, misfit: float, outlier: int | None = None
    ) -> None:
        self.outlier = outlier  # the sensor that `without` has removed
        self.sensors, self.fields, self.noise, self.misfit = sensors, fields, noise, misfit
        self._squares = np.einsum("ij,ij->i", fields, fields)
        self._precisions = 1 / (noise * noise + misfit * misfit / 3 * self._squares)
        self.weights = np.sqrt(self._precisions)[:, None]
        self.size = fields.size

    def with_misfit(self, misfit: float) -> "Frame":
        return Frame(self.sensors, self.fields, self.noise, misfit, self.outlier)

    def without(self, sensor: int) -> "Frame":
        kept = np.arange(len(self.sensors)) != sensor
        return Frame(self.sensors[kept], self.fields[kept], self.noise[kept], self.misfit, sensor)

    def linearize(self, placements: Sequence[Placement]) -> tuple[Array, Array]:
        """The residual and the Jacobian, a row per axis of each sensor, in standard deviations."""
        parts = [placement.jacobian(self.sensors) for placement in placements]
        residual = self.fields
        for part in parts:
            residual = residual - part[..., -1]
        jacobian = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
        weighted = jacobian * self.weights[..., None]
        return (residual * self.weights).ravel(), weighted.reshape(self.size, -1)

    def misfit_for(self, cost: float, redundancy: float) -> float:
        """The misfit, squared, that would make this cost the expected one. It may be negative."""
        sensitivity = float(self._precisions @ self._squares) / self.size
        return self.misfit**2 + (cost / max(redundancy, 1.0) - 1) / max(sensitivity, 1.0)

    def signal_to_noise(self, placement: Placement | None = None) -> float:
        """Of the whole array, for the field measured or for that of one object."""
        if placement is None:
            return math.sqrt(self._squares @ self.noise**-2)
        field = placement.jacobian(self.sensors)[..., -1]
        return float(np.linalg.norm(field / self.noise[:, None]))


def worst_sensors(residual: Array) -> list[int]:
    return np.argsort(-np.square(residual).reshape(-1, 3).sum(1)).tolist()


def is_plausible(cost: float, redundancy: float) -> bool:
    """Whether chance gives such a chi-square about once in a million frames, or more often."""
    return cost < redundancy + 7 * math.sqrt(max(redundancy, 0.0)) + 18
