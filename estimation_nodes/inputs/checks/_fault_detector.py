"""Detect the sensor of an array that keeps disagreeing with the others."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.filters import Cusum

_EXPECTED_MISFIT = 3.0  # This is the mean of a chi-squared variable with three degrees of freedom.
# A keyframe's evidence is the logarithm of a sensor's score over the others', less an allowance.
# It is limited, so that a steel post beside one sensor cannot raise the alarm alone.
_MISFIT_ALLOWANCE, _MISFIT_LIMIT, _MISFIT_THRESHOLD = 0.8, 1.5, 20.0
_RELIEF_ALLOWANCE, _RELIEF_LIMIT, _RELIEF_THRESHOLD = 0.1, 0.3, 6.0


class FaultDetector:
    """Compares each sensor with the others by cumulative-sum tests.

    Both methods take a score for each sensor, which is NaN if the sensor was not used. They return
    the sensor to leave out and the time at which its fault began, or None.
    """

    def __init__(self, sensors: int) -> None:
        self._misfits = _Comparison(sensors, _MISFIT_ALLOWANCE, _MISFIT_LIMIT, _MISFIT_THRESHOLD)
        self._reliefs = _Comparison(sensors, _RELIEF_ALLOWANCE, _RELIEF_LIMIT, _RELIEF_THRESHOLD)

    def add_misfits(self, time: float, misfits: Array) -> tuple[int, float] | None:
        """A misfit is the error of a sensor's reading, in squared standard deviations."""
        return self._misfits.add(time, misfits + _EXPECTED_MISFIT)

    def add_reliefs(self, time: float, reliefs: Array) -> tuple[int, float] | None:
        """A relief is the factor by which the other sensors fit better without this one."""
        return self._reliefs.add(time, reliefs)


class _Comparison:
    """Sums, for each sensor, how far its score lies above the median of the others' scores."""

    def __init__(self, sensors: int, allowance: float, limit: float, threshold: float) -> None:
        self._allowance = allowance
        self._tests = [Cusum(threshold, limit) for _ in range(sensors)]
        self._onsets = [0.0] * sensors

    def add(self, time: float, scores: Array) -> tuple[int, float] | None:
        used = np.flatnonzero(~np.isnan(scores))
        if len(used) < 2:
            return None
        logs = np.log(scores[used])
        # The median of the others is one of two values, depending on the sensor's own rank.
        ordered, middle = np.sort(logs), (len(used) - 2) // 2
        others = np.where(logs <= ordered[middle], ordered[middle + 1], ordered[middle])
        for sensor, excess in zip(used.tolist(), (logs - others).tolist(), strict=True):
            if not self._tests[sensor].run:
                self._onsets[sensor] = time
            if self._tests[sensor].add(excess - self._allowance):
                for test in self._tests:
                    test.reset()
                return sensor, self._onsets[sensor]
        return None
