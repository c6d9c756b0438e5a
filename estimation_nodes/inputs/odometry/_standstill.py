"""Keep a parked robot's heading still, though its gyroscope drifts."""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array

_WINDOW = 1.0  # Creeping is told from driving and turning over this many seconds.
_CREEP = 0.01, 0.05  # A parked robot moves fewer metres and radians than this within the window.
_SMOOTHING = 0.7  # The field is smoothed over this many seconds.
_MAX_AGE = 3.0  # A reading older than this many seconds says nothing about the present.
_STEADY = 0.25, 1.5  # A steady field stays within this many µT, plus this multiple of its jitter.
_MIN_FIELD = 7.0  # A turn moves the field by at least this many µT per radian.
_MIN_DURATION = 3.0  # The drift is measured over at least this many seconds.


class Standstill:
    """Withholds slow turning on the spot until the field has shown whether it is real.

    A real turn moves the field, and is then passed on in full. Turning that leaves the field
    steady is the gyroscope's bias, and is dropped.
    """

    def __init__(self) -> None:
        self.gyro_bias = 0.0  # It is in rad/s.
        self.is_still = False
        self._recent: deque[tuple[float, Array]] = deque()
        self._clock, self._sum = 0.0, np.zeros(3)
        self._field, self._reading, self._anchor = np.zeros((3, 3))
        self._field_stamp, self._jitter = -math.inf, 0.0
        self._withheld = self._duration = 0.0
        self._dropped = np.zeros(2)  # These are the radians dropped and the seconds they took.

    def see(self, stamp: float, reading: Array) -> None:
        share = min(abs(stamp - self._field_stamp) / _SMOOTHING, 1.0)
        if self.is_still:
            change = math.dist(reading, self._reading)
            self._jitter += share * (change * math.sqrt(share) - self._jitter)
        self._field = self._field + share * (reading - self._field)
        self._field_stamp, self._reading = stamp, reading

    def correct(self, step: Array, stamp: float, elapsed: float) -> Array:
        was_still = self.is_still
        self.is_still = self._creeps(step, elapsed) and abs(stamp - self._field_stamp) < _MAX_AGE
        if not self.is_still:
            return step + np.array([0.0, 0.0, self._release()]) if was_still else step
        if not was_still:
            self._release()
        self._withheld += step[2]
        self._duration += elapsed
        steady, turn = _STEADY[0] + _STEADY[1] * self._jitter, 0.0
        if math.dist(self._field, self._anchor) > steady:
            turn = self._release()
        elif abs(self._withheld) * _MIN_FIELD > steady and self._duration > _MIN_DURATION:
            self._dropped += self._withheld, self._duration
            self.gyro_bias = float(self._dropped[0] / self._dropped[1])
            self._withheld = 0.0
            self._release()
        return np.array([step[0], step[1], turn])

    def _creeps(self, step: Array, elapsed: float) -> bool:
        self._clock, self._sum = self._clock + elapsed, self._sum + step
        recent = self._recent
        recent.append((self._clock, self._sum))
        while len(recent) > 1 and recent[1][0] <= self._clock - _WINDOW:
            recent.popleft()
        windows = (self._clock - recent[0][0]) / _WINDOW
        x, y, yaw = (self._sum - recent[0][1]).tolist()
        return windows >= 1 and math.hypot(x, y) < _CREEP[0] and abs(yaw) < _CREEP[1] * windows

    def _release(self) -> float:
        """Return what was withheld, less the part that the known bias explains."""
        # The drift may have ceased, so no more is taken out than was withheld.
        low, high = sorted((0.0, self._withheld))
        turn = self._withheld - min(max(self.gyro_bias * self._duration, low), high)
        self._withheld, self._duration, self._anchor = 0.0, 0.0, self._field
        return turn
