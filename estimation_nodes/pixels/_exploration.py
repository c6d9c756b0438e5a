"""Random commands."""

import numpy as np

from estimation_nodes.core import Array

_LONGEST_HOLD = 5  # steps
_OVERREACH = 0.3  # of the range, on each side; so that the limits themselves are often tried


class Explorer:
    """Each is held for a few steps; a new one every step would only shake anything heavy."""

    def __init__(self, limits: Array, rng: np.random.Generator) -> None:
        self._limits, self._rng = limits, rng
        self._command, self._left = limits[0], 0

    def command(self, share: float) -> Array | None:
        """A random command in that share of all steps, else None."""
        if not share:
            self._left = 0
        hold = (1 + _LONGEST_HOLD) / 2
        if not self._left and self._rng.random() < share / (share + hold * (1 - share)):
            low, high = self._limits
            drawn = low + (high - low) * self._rng.uniform(-_OVERREACH, 1 + _OVERREACH, len(low))
            self._command = np.clip(drawn, low, high)
            self._left = int(self._rng.integers(_LONGEST_HOLD)) + 1
        if not self._left:
            return None
        self._left -= 1
        return self._command
