"""How often an input comes, and how noisy a magnetometer's stream is."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, Buffer, MagneticField

_MEDIAN = 0.6745  # of the size of a standard normal number


@dataclass(frozen=True)
class Timing:
    rate: float  # Hz
    longest_gap: float  # s

    @classmethod
    def of(cls, times: Array) -> "Timing":
        gaps = np.diff(times)
        gaps = gaps[gaps > 0]
        if not len(gaps):
            return cls(0.0, 0.0)
        # By the mean, for stamps that come in bursts, but with outages left out.
        usual = gaps[gaps <= max(1.0, 3 * np.median(gaps))]
        return cls(float(1 / usual.mean()), float(gaps.max()))


class FieldLog:
    """The readings as they were sent, less those that repeat the one before."""

    def __init__(self) -> None:
        self._rows = Buffer(float, 4)

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, record: MagneticField) -> None:
        if np.isfinite(record.field).all():
            rows = self._rows.values
            if not len(rows) or (rows[-1, 1:] != record.field).any():
                self._rows.append((record.stamp, *record.field))

    @property
    def timing(self) -> Timing:
        return Timing.of(self._rows.values[:, 0])

    @property
    def strength(self) -> float:
        return float(np.median(np.linalg.norm(self._rows.values[:, 1:], axis=1)))

    @property
    def noise(self) -> float:
        """Of the noisiest axis. Third differences cancel the field, and leave 20 variances."""
        differences = np.abs(np.diff(self._rows.values[:, 1:], 3, axis=0))
        if not len(differences):
            return np.nan
        return float(np.median(differences, axis=0).max() / (_MEDIAN * np.sqrt(20)))
