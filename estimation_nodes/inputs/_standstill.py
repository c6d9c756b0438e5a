"""Keep a parked robot's heading still, though its gyroscope drifts."""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array

_WINDOW = 1.0  # s over which creeping is told from driving and turning
_CREEP = 0.01, 0.05  # m and rad within the window
_SMOOTHING = 0.7  # s, of the field
_STALE = 3.0  # s after which a reading says nothing about the present
_STEADY = 0.25, 1.5  # µT, and multiples of the change between two readings
_WEAKEST_FIELD = 7.0  # µT, horizontal; a turn moves the field by at least this much per radian
_FIRST_SEGMENT, _SEGMENT = 3.0, 10.0  # s over which the drift is measured


class Standstill:
    """Withholds slow turning on the spot until the field has shown whether it is real.

    A real turn moves the field, and is then passed on in full. Turning that leaves the field
    steady is the gyroscope's bias, and is dropped.
    """

    def __init__(self) -> None:
        self.gyro_bias = 0.0  # rad/s
        self.is_still = False
        self._recent: deque[tuple[float, Array]] = deque()
        self._clock, self._sum = 0.0, np.zeros(3)
        self._field, self._reading, self._anchor = np.zeros((3, 3))
        self._field_stamp, self._jitter = -math.inf, 0.0
        self._withheld = self._duration = 0.0
        self._dropped = np.zeros(2)  # rad and s

    def see(self, stamp: float, reading: Array) -> None:
        share = min(abs(stamp - self._field_stamp) / _SMOOTHING, 1.0)
        if self.is_still:
            change = min(math.dist(reading, self._reading), 3 * self._jitter + _STEADY[0])
            self._jitter += share * (change * math.sqrt(share) - self._jitter)
        self._field = self._field + share * (reading - self._field)
        self._field_stamp, self._reading = stamp, reading

    def correct(self, step: Array, stamp: float, elapsed: float) -> Array:
        was_still = self.is_still
        self.is_still = self._creeps(step, elapsed) and abs(stamp - self._field_stamp) < _STALE
        if not self.is_still:
            return step + np.array([0.0, 0.0, self._release()]) if was_still else step
        if not was_still:
            self._release()
        self._withheld += step[2]
        self._duration += elapsed
        steady, turn = _STEADY[0] + _STEADY[1] * self._jitter, 0.0
        if math.dist(self._field, self._anchor) > steady:
            turn = self._release()
        elif abs(self._withheld) > _CREEP[1] * (self._duration + _WINDOW):
            turn = self._release()  # a jerk, which no bias is
        elif abs(self._withheld) * _WEAKEST_FIELD > steady and (
            self._duration > (_SEGMENT if self.gyro_bias else _FIRST_SEGMENT)
        ):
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
        """What was withheld, less the part that the known bias explains."""
        low, high = sorted((0.0, self._withheld))
        turn = self._withheld - min(max(self.gyro_bias * self._duration, low), high)
        self._withheld, self._duration, self._anchor = 0.0, 0.0, self._field
        return turn
