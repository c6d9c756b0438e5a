"""Measure the odometry's noise from its own steps."""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array, between, rotate
from estimation_nodes.inputs._samples import OdometrySample

_KEPT, _LEAST = 300, 12  # steps
_SHORTEST = 0.04  # m
_MEDIAN = 0.6745  # of the size of a standard normal number


class Scatter:
    """A vehicle's course changes smoothly, so what zigzags from step to step is noise.

    Errors that change slowly, as those of wheels do, go unseen: this is a lower bound.
    """

    def __init__(self) -> None:
        self.sideways = self.heading = 0.0  # m/√m and rad/√m
        self._rows: deque[tuple[float, float]] = deque(maxlen=_KEPT)
        self._odom: OdometrySample | None = None
        self._step: Array | None = None
        self._count = 0

    def add(self, odom: OdometrySample) -> None:
        since, before, self._odom, self._step = self._odom, self._step, odom, None
        if since is None or odom.jump is not since.jump:
            return
        step = between(since.pose, odom.pose)
        if (length := math.hypot(*step[:2])) < _SHORTEST:
            return
        step = self._step = rotate(-step[2] / 2, step)
        if before is None:
            return
        ratio = length / math.hypot(*before[:2])
        surprise = step - ratio * before
        across = (before[0] * surprise[1] - before[1] * surprise[0]) * ratio / length
        spread = _MEDIAN * math.sqrt(length * (1 + ratio))
        self._rows.append((abs(across) / spread, abs(surprise[2]) / spread))
        self._count += 1
        if self._count % _LEAST == 0:
            self.sideways, self.heading = np.median(self._rows, axis=0).tolist()
