"""Tell which sensor of an array keeps disagreeing with the others."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array

_USUAL = 3.0  # the misfit of three components that are as expected
_FADING = 0.9  # per keyframe in which a sensor is not used


@dataclass(frozen=True)
class Patience:
    """In logarithms of a sensor's blame over the others'."""

    tolerated: float = 0.8  # per keyframe
    most: float = 1.5  # per keyframe, so that a steel post beside one sensor does not convict it
    convincing: float = 20.0


class Dissent:
    """A cumulative sum for each sensor, of how much more than the others it is to blame."""

    def __init__(self, sensors: int, patience: Patience | None = None) -> None:
        """The usual patience suits `add_misfits`."""
        self._patience = patience or Patience()
        self._sums, self._starts = np.zeros((2, sensors))

    def add_misfits(self, time: float, misfits: Array) -> tuple[int, float] | None:
        """In squared standard deviations."""
        return self.add(time, misfits + _USUAL)

    def add(self, time: float, blame: Array) -> tuple[int, float] | None:
        """NaN for a sensor that was not used. Returns one to leave out, and from what time on."""
        used = np.flatnonzero(~np.isnan(blame))
        self._sums[np.isnan(blame)] *= _FADING
        if len(used) < 2:
            return None
        logs = np.log(blame[used])
        # The median of the others, by its place among all.
        ordered, middle = np.sort(logs), (len(used) - 2) // 2
        others = np.where(logs <= ordered[middle], ordered[middle + 1], ordered[middle])
        self._starts[self._sums == 0] = time
        evidence = np.minimum(logs - others - self._patience.tolerated, self._patience.most)
        self._sums[used] = np.maximum(self._sums[used] + evidence, 0)
        if self._sums[worst := int(self._sums.argmax())] <= self._patience.convincing:
            return None
        self._sums[:] = 0
        return worst, float(self._starts[worst])
