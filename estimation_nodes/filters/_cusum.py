"""Page's cumulative-sum test, which detects a lasting change in a stream of evidence."""

import math
from dataclasses import dataclass


@dataclass
class Cusum:
    """Sums log-likelihood ratios for a fault, and never lets the sum fall below zero.

    The alarm is raised above `threshold`, and ends when the sum is back at zero. The sum stops at
    twice the threshold, so that a long fault takes no longer to clear than a short one.
    """

    threshold: float
    limit: float = math.inf  # The most that one sample can add, so that no outlier decides alone.
    total: float = 0.0
    run: int = 0  # The number of samples since the sum was last zero, which dates the fault.
    is_alarmed: bool = False

    def add(self, evidence: float) -> bool:
        """Take one sample's evidence, and return whether the alarm is raised."""
        self.total = min(max(self.total + min(evidence, self.limit), 0.0), 2 * self.threshold)
        self.run = self.run + 1 if self.total else 0
        self.is_alarmed = self.total > (0.0 if self.is_alarmed else self.threshold)
        return self.is_alarmed

    def reset(self) -> None:
        self.total, self.run, self.is_alarmed = 0.0, 0, False
