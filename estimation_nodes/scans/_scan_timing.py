"""Learn when a scan's beams were really taken, which many drivers misstate."""

import math
from collections.abc import Callable

import numpy as np

from estimation_nodes.core import Scan
from estimation_nodes.scans._sweep import sweep_duration

_ORDERS = 1.0, -1.0, 0.0  # The first beam may be taken first, or last, or all at once.
_BENDS = 0.03  # The order shows if the laser turns by this many radians within a sweep.
_TRIALS = 30  # The order is settled after this many such sweeps.
_BENEFIT = 0.05  # Another order must beat the stated one by this much summed agreement.
_SLOWEST = 0.25  # A longer gap between scans, in seconds, is a dropout and not the period.
_LAG_PRIOR = 0.3  # The prior of no lag weighs as much as these (rad/s)² of changes in turn rate.
_LARGEST_LAG = 0.25  # s
_OUTLIER = 0.2  # A heading error of more radians is a false match and says nothing of the lag.


class ScanTiming:
    """A turning laser's scan is bent, and lies at the wrong heading, unless these times are right.

    An RPLidar, for one, turns clockwise, while its usual driver times the beams anticlockwise.
    """

    def __init__(self, least_lag: float = 0.0) -> None:
        """An estimate of less than `least_lag` seconds is not applied."""
        self._least_lag = least_lag
        self.lag = 0.0  # Adding these seconds to a stamp gives the time on the odometry's clock.
        self._agreements, self._trials = np.zeros(len(_ORDERS)), 0
        self._stamp, self._period = -math.inf, math.inf
        self._moment, self._weight = 0.0, _LAG_PRIOR
        self._turning = np.zeros((2, 2))  # Each row holds a recent scan's turn rate and lag.

    def see(self, scan: Scan) -> None:
        """Estimate the period from the stamps of all scans, used or not."""
        if 0 < (gap := scan.stamp - self._stamp) < _SLOWEST:
            self._period = gap if self._period == math.inf else min(gap, 1.05 * self._period)
        self._stamp = scan.stamp

    def middle(self, scan: Scan) -> float:
        """Return the time of the middle beam, on the odometry's clock."""
        return scan.stamp + sweep_duration(scan) / 2 + self.lag

    def sweep(self, scan: Scan) -> float:
        """Return the sweep's stated duration, or else one that is estimated from the period."""
        share = abs(scan.angle_increment) * len(scan.ranges) / math.tau
        return sweep_duration(scan) or (share * self._period if self._period < math.inf else 0.0)

    def order(self, scan: Scan) -> float:
        """The factor on `sweep` is 1 for the stated order, -1 if reversed, 0 for all at once."""
        is_stated = np.equal(_ORDERS, float(sweep_duration(scan) != 0))
        return _ORDERS[int(np.argmax(self._agreements + _BENEFIT * is_stated))]

    def learn_order(
        self, scan: Scan, turn_rate: float, agreement: Callable[[float], float]
    ) -> None:
        """Call this once for each scan that is used. `agreement` rates its fit with an order."""
        self._turning = np.array([self._turning[1], [turn_rate, self.lag]])
        if self._trials < _TRIALS and abs(turn_rate * self.sweep(scan)) > _BENDS:
            self._agreements += (shares := list(map(agreement, _ORDERS)))
            self._trials += any(shares)

    def learn_lag(self, error: float) -> None:
        """Refine the lag from the matched turn between the last two scans, less the odometry's."""
        (rate_before, lag_before), (rate, lag) = self._turning.tolist()
        if abs(error) < _OUTLIER:
            self._moment += (error + lag * rate - lag_before * rate_before) * (rate - rate_before)
            self._weight += (rate - rate_before) ** 2
            lag = min(max(self._moment / self._weight, -_LARGEST_LAG), _LARGEST_LAG)
            self.lag = lag if abs(lag) >= self._least_lag else 0.0
