"""Keep a parked robot's heading still."""

import math

import numpy as np

from estimation_nodes.core import Array, wrap
from estimation_nodes.inputs import OdometrySample

_CREEP = 0.01, 0.05  # m/s and rad/s
_MOST = 0.05  # rad


class Steadying:
    """The last readings before a stop are weighed after it. Small corrections wait for motion."""

    def __init__(self) -> None:
        self._last: tuple[OdometrySample, float] | None = None

    def release(self) -> None:
        self._last = None

    def apply(self, odom: OdometrySample, pose: Array, covariance: Array) -> tuple[Array, Array]:
        withheld = 0.0
        if self._last:
            before, heading = self._last
            (x, y, turn), elapsed = (odom.pose - before.pose).tolist(), odom.time - before.time
            if math.hypot(x, y) < _CREEP[0] * elapsed and abs(turn) < _CREEP[1] * elapsed:
                withheld = float(wrap(pose[2] - heading - turn))
        if not 0 < abs(withheld) < _MOST:
            self._last = odom, float(pose[2])
            return pose, covariance
        self._last = odom, float(pose[2]) - withheld
        return pose - (0, 0, withheld), covariance + np.diag([0, 0, withheld**2])
