"""Bring one magnetometer's readings to the gain and vertical bias of another."""

from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field._model import FieldModel

_FEWEST = 20  # readings
_GAIN_ERROR = 0.05
_INDEPENDENT = 0.03  # of the readings; their errors change slowly along the path
_OUTLIER = 3.0  # times the median error


@dataclass(frozen=True)
class SensorMatch:
    gain: float = 1.0
    offset: Array = field(default_factory=lambda: np.zeros(3))

    def __call__(self, readings: Array) -> Array:
        return self.gain * readings + self.offset


def match_sensor(readings: Array, expected: Array, model: FieldModel) -> SensorMatch:
    """By the ratio of the two spreads, which errors of either do not bias as a slope's would be."""
    if len(readings) < _FEWEST:
        return SensorMatch()
    errors = readings - expected
    errors[:, 2] -= np.median(errors[:, 2])
    sizes = np.linalg.norm(errors, axis=1)
    usual = sizes <= _OUTLIER * np.median(sizes)
    readings, expected = readings[usual], expected[usual]
    levels = [part.mean(0) * [0, 0, 1] for part in (readings, expected)]
    power = float(((readings - levels[0]) ** 2).sum()) + 1e-9
    ratio = np.sqrt(((expected - levels[1]) ** 2).sum() / power)
    variance = (np.median(sizes) ** 2 + model.reading_variance) / (_INDEPENDENT * power)
    gain = float(1 + (ratio - 1) * _GAIN_ERROR**2 / (_GAIN_ERROR**2 + variance))
    return SensorMatch(gain, np.median(expected - gain * readings, axis=0) * [0, 0, 1])
