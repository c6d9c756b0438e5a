"""Pick, from a camera of any rate, the images that are one period apart."""

import math

_TOLERANCE = 0.35  # of a period


class Decimator:
    def __init__(self, period: float) -> None:
        self._period = period
        self._seen = self._picked = -math.inf
        self.is_unbroken = False  # whether the image picked last follows on from the one before

    @property
    def is_new(self) -> bool:
        return self._picked == -math.inf

    def is_due(self, stamp: float) -> bool:
        interval, self._seen = stamp - self._seen, stamp
        elapsed = stamp - self._picked
        if 0 <= elapsed < self._period - min(interval / 2, _TOLERANCE * self._period):
            return False
        self.is_unbroken = abs(elapsed - self._period) <= _TOLERANCE * self._period
        self._picked = stamp
        return True
