"""The field at one sensor in quiet times: its level, its noise, and how far it strays."""

import copy
import math
from itertools import repeat

import numpy as np
from scipy.special import chdtri

from estimation_nodes.core import Array
from estimation_nodes.traffic._despiker import Despiker
from estimation_nodes.traffic._smoothers import HumSmoother, Smoother

_SLOW = 0.021  # s between readings
_FINEST = 1e-5  # of the field; no magnetometer resolves less
_ROUNDING = 1e-12  # of a variance; turning a sensor's axes leaks less into those that it lacks
_FASTEST_RATE = 0.1  # by which one reading may change an estimate
_FARTHEST = 2.5  # times the straying; a vehicle too faint to count must not hide the next
# Of the raw noise. One ill-timed reading meets the hum in another phase, and passes the filter.
_LEAK = 0.125
_DOUBT = 10.0  # readings; from n of them, the straying is raised by this over n


class Background:
    def __init__(self, stamps: Array, fields: Array, period: float, memory: float) -> None:
        """From the first readings; by medians, in case a vehicle is passing."""
        self._memory, self._count, self._is_slow = memory, len(fields), period > _SLOW
        deviations = fields - np.median(fields, axis=0)
        self._variances = np.array(list(map(_mean_square, np.hsplit(deviations, [2]))))
        despiker = Despiker(period)
        samples = map(despiker.add, stamps, fields, repeat(self.deviation))
        stamps, fields = map(np.array, zip(*filter(None, samples), strict=True))
        self.smoother = HumSmoother(fields, period) if self._is_slow else Smoother()
        smoothed = np.array(list(map(copy.deepcopy(self.smoother).add, stamps, fields)))
        self.baseline = np.median(smoothed, axis=0)
        self._straying = _mean_square(smoothed - self.baseline)
        steps = abs(np.diff(fields, axis=0))
        self._resolution = float(steps[steps > 0].min(initial=math.inf))
        self._last = fields[-1]

    @property
    def deviation(self) -> float:
        """Of one horizontal axis; of the vertical one if the sensor has no other."""
        horizontal, vertical = self._variances.tolist()
        return math.sqrt(horizontal / 2 if horizontal > _ROUNDING * vertical else vertical)

    @property
    def noise(self) -> float:
        return max(self.deviation, self._least_error)

    @property
    def straying(self) -> float:
        """Of the smoothed field from the baseline, as a root mean square."""
        straying = math.sqrt(self._straying)
        if self._is_slow:
            leak = _LEAK * math.sqrt(self._variances.sum())
            straying = max(straying * (1 + _DOUBT / self._count), leak)
        return max(straying, self._least_error)

    @property
    def _least_error(self) -> float:
        """A coarse sensor that rests on one count is quiet, but not exact."""
        step = self._resolution if self._resolution < math.inf else 0.0
        return max(step / 2, _FINEST * math.hypot(*self.baseline))

    def smooth(self, stamp: float, field: Array) -> Array:
        steps = [step for step in abs(field - self._last).tolist() if step > 0]
        self._resolution, self._last = min([self._resolution, *steps]), field
        return self.smoother.add(stamp, field)

    def learn(self, field: Array, smoothed: Array, duration: float) -> None:
        """From a quiet reading."""
        self._count += 1
        rate = min(duration / self._memory, _FASTEST_RATE)
        x, y, z = (deviation := field - self.baseline).tolist()
        self._variances += rate * (np.array([x * x + y * y, z * z]) - self._variances)
        strayed = min(math.dist(smoothed, self.baseline), _FARTHEST * self.straying)
        self._straying += rate * (strayed**2 - self._straying)
        self.baseline = self.baseline + rate * deviation
        self.smoother.learn(deviation, rate)


def _mean_square(vectors: Array) -> float:
    """Of Gaussian vectors, from their median. An axis that the sensor lacks is all zero."""
    axes = max(int(vectors.any(0).sum()), 1)
    return float(np.median(np.square(vectors).sum(1)) * axes / chdtri(axes, 0.5))
