"""Tell which sensor of an array keeps disagreeing with the others."""

import numpy as np

from estimation_nodes.core import Array

_USUAL = 3.0  # the misfit of three components that are as expected
_TOLERATED = 0.8  # of the logarithm of a misfit over the others'
_MOST = 1.5  # per keyframe, so that a steel post beside one sensor does not convict it
_CONVINCED = 20.0


class Dissent:
    """A cumulative sum for each sensor, of how much worse than the others it fits."""

    def __init__(self, sensors: int) -> None:
        self.verdict: tuple[int, float] | None = None  # the sensor, and the time it began to differ
        self._sums, self._starts = np.zeros((2, sensors))

    def add(self, time: float, misfits: Array) -> None:
        """Squared standard deviations; NaN for a sensor that was not used."""
        used = np.flatnonzero(~np.isnan(misfits))
        self._sums[np.isnan(misfits)] *= 0.9
        self.verdict = None
        if len(used) < 2:
            return
        logs = np.log(misfits[used] + _USUAL)
        # The median of the others, by its place among all.
        ordered, middle = np.sort(logs), (len(used) - 2) // 2
        others = np.where(logs <= ordered[middle], ordered[middle + 1], ordered[middle])
        self._starts[self._sums == 0] = time
        self._sums[used] = np.maximum(
            self._sums[used] + np.minimum(logs - others - _TOLERATED, _MOST), 0
        )
        if self._sums[worst := int(self._sums.argmax())] > _CONVINCED:
            self.verdict = worst, float(self._starts[worst])
            self._sums[:] = 0
