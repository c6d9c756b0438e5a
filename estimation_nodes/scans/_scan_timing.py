"""Learn when a scan's beams were really taken, which many drivers misstate."""

import math
from collections.abc import Callable

import numpy as np

from estimation_nodes.core import Scan
from estimation_nodes.scans._sweep import sweep_duration

_ORDERS = 1.0, -1.0, 0.0  # first beam first, last beam first, and all at once
_BENDS = 0.03  # rad of turning within a sweep, from which their order shows
_TRIALS = 30
_BENEFIT = 0.05  # of agreement in all, by which another order must beat the stated one
_SLOWEST = 0.25  # s for a sweep
_LAG_PRIOR = 0.3  # (rad/s)² of changes in the turn rate that a lag of zero is worth
_LARGEST_LAG = 0.25  # s
_OUTLIER = 0.2  # rad


class ScanTiming:
    """A turning laser's scan is bent, and lies at the wrong heading, unless these times are right.

    An RPLidar, for one, turns clockwise, while its usual driver times the beams anticlockwise.
    """

    def __init__(self) -> None:
        self.lag = 0.0  # s from the stamps to the beams, on the odometry's clock
        self._agreements, self._trials = np.zeros(len(_ORDERS)), 0
        self._stamp, self._period = -math.inf, math.inf
        self._moment, self._weight = 0.0, _LAG_PRIOR
        self._turning = np.zeros((2, 2))  # turn rate and lag of the last two scans that were used

    def see(self, scan: Scan) -> None:
        if 0 < (gap := scan.stamp - self._stamp) < _SLOWEST:
            self._period = gap if self._period == math.inf else min(gap, 1.05 * self._period)
        self._stamp = scan.stamp

    def middle(self, scan: Scan) -> float:
        return scan.stamp + sweep_duration(scan) / 2 + self.lag

    def sweep(self, scan: Scan) -> float:
        """How long it takes, in the stated order."""
        share = abs(scan.angle_increment) * len(scan.ranges) / math.tau
        return sweep_duration(scan) or (share * self._period if self._period < math.inf else 0.0)

    def order(self, scan: Scan, turn_rate: float, agreement: Callable[[float], float]) -> float:
        """The factor on `sweep`. `agreement` tells how well the scan fits with a given one."""
        self._turning = np.array([self._turning[1], [turn_rate, self.lag]])
        if self._trials < _TRIALS and abs(turn_rate * self.sweep(scan)) > _BENDS:
            self._agreements += (shares := list(map(agreement, _ORDERS)))
            self._trials += any(shares)
        is_stated = np.equal(_ORDERS, float(sweep_duration(scan) != 0))
        return _ORDERS[int(np.argmax(self._agreements + _BENEFIT * is_stated))]

    def learn_lag(self, error: float) -> None:
        """From the turn between the last two scans, as matched less as odometry has it."""
        (rate_before, lag_before), (rate, lag) = self._turning.tolist()
        if abs(error) < _OUTLIER:
            self._moment += (error + lag * rate - lag_before * rate_before) * (rate - rate_before)
            self._weight += (rate - rate_before) ** 2
            self.lag = min(max(self._moment / self._weight, -_LARGEST_LAG), _LARGEST_LAG)
