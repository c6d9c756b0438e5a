"""Measure the odometry's noise from its own steps."""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array, between, rotate
from estimation_nodes.inputs.odometry._samples import OdometrySample

_WINDOW = 300  # The median is taken over this many of the latest steps.
_BATCH = 12  # The estimate is renewed after this many steps.
_MIN_STEP = 0.04  # A step shorter than this many metres has no reliable direction.
_NORMAL_MAD = 0.6745  # This is the median absolute deviation of a standard normal variable.


class Scatter:
    """A vehicle's course changes smoothly, so what zigzags from step to step is noise.

    Errors that change slowly, as those of wheels do, go unseen: this is a lower bound.
    """

    def __init__(self) -> None:
        self.sideways = self.heading = 0.0  # These are in m/√m and rad/√m.
        self._rows: deque[tuple[float, float]] = deque(maxlen=_WINDOW)
        self._odom: OdometrySample | None = None
        self._step: Array | None = None
        self._count = 0

    def add(self, odom: OdometrySample) -> None:
        since, before, self._odom, self._step = self._odom, self._step, odom, None
        if since is None:
            return
        step = between(since.pose, odom.pose)
        if (length := math.hypot(*step[:2])) < _MIN_STEP:
            return
        step = self._step = rotate(-step[2] / 2, step)
        if before is None:
            return
        ratio = length / math.hypot(*before[:2])
        surprise = step - ratio * before
        across = (before[0] * surprise[1] - before[1] * surprise[0]) * ratio / length
        spread = _NORMAL_MAD * math.sqrt(length * (1 + ratio))
        self._rows.append((abs(across) / spread, abs(surprise[2]) / spread))
        self._count += 1
        if self._count % _BATCH == 0:
            self.sideways, self.heading = np.median(self._rows, axis=0).tolist()
