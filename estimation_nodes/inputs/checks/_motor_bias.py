"""Learn the field of the robot's motors from how the readings follow its speed."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.inputs.magnetometers._samples import EFFORT_SIZE, FieldSample
from estimation_nodes.inputs.odometry._samples import OdometrySample

REACH = 4  # This many ticks on either side make up an effort.
_MIN_INTERVAL = 1e-6  # This many seconds keep the first tick apart from its copies.
_TO_PACE = np.vstack([np.kron(np.eye(2), [0, 0, 0.25, 0.5, 0.25, 0, 0]).T, np.zeros((2, 2))])
_LAG = 5  # Changes are taken across this many ticks, so that they exceed the speed's jitter.
_BATCH = 25  # The regression is solved again after this many changes.
_RIDGE = 0.02  # Changes of effort below this many m/s or rad/s say little about the gain.
_NUISANCE = 8  # This many regressors describe what turning does to the reading.
_F_THRESHOLD = 20.0  # The motors must explain this many times the variance that chance would.
# They must also explain this share of it, because on laps speed and place go together.
_MIN_PARTIAL_R2 = 0.3
_OUTLIER = 3.0  # A residual beyond this many times the median is an outlier.


def rates_at(before: OdometrySample, odom: OdometrySample, after: OdometrySample) -> list[float]:
    """Return the rates of x, y and yaw, exact to second order even for uneven intervals."""
    early = odom.time - before.time + _MIN_INTERVAL
    late = after.time - odom.time + _MIN_INTERVAL
    poses = zip(before.pose.tolist(), odom.pose.tolist(), after.pose.tolist(), strict=True)
    return [((b - a) * late / early + (c - b) * early / late) / (early + late) for a, b, c in poses]


def effort_of(rates: Sequence[list[float]], heading: float) -> Array:
    """Return the speeds and turn rates around the middle tick; the motors' field is linear in them.

    Several ticks are needed, because the current may lead or trail the odometry's speed.
    """
    x, y, turn = (sum(axis) / 3 for axis in zip(*rates[REACH - 2 : REACH + 1], strict=True))
    forward = x * math.cos(heading) + y * math.sin(heading)
    speeds = [math.hypot(rate[0], rate[1]) for rate in rates]
    return np.array([*speeds, *(rate[2] for rate in rates), min(forward, 0.0), abs(turn)])


def pace_of(efforts: Array) -> Array:
    """Return the speed and the turn rate of each effort."""
    return np.asarray(efforts @ _TO_PACE)


class MotorBias:
    """Regresses changes of the reading on changes of effort, with turning as a nuisance."""

    def __init__(self) -> None:
        self.gain: Array = np.zeros((EFFORT_SIZE, 3))  # It is zero until it is proven.
        self.is_proven = False
        self.size = 0.0  # This is the field's root mean square in µT while the robot moves.
        self.batches = 0
        self._recent: deque[FieldSample] = deque(maxlen=_LAG + 1)
        self._pairs: list[tuple[FieldSample, FieldSample]] = []
        self._gram = np.zeros((EFFORT_SIZE + _NUISANCE + 3,) * 2)
        self._efforts = np.zeros((EFFORT_SIZE, EFFORT_SIZE))
        self._solution: Array = np.zeros((EFFORT_SIZE + _NUISANCE, 3))
        self._reading_sum = np.zeros(3)

    def learn(self, tick: FieldSample) -> None:
        recent = self._recent
        recent.append(tick)
        first = recent[0]
        if len(recent) <= _LAG or not any(tick.effort.tolist()) or not is_unbroken(recent):
            return
        self._pairs.append((first, tick))
        if len(self._pairs) >= _BATCH:
            self._refit(*self._regressors())
            self._pairs.clear()

    def _regressors(self) -> tuple[Array, Array]:
        """Return a row for each pair, which ends with the change of reading, and the efforts."""
        efforts, readings, headings = (
            np.array([[value(first), value(last)] for first, last in self._pairs]).swapaxes(0, 1)
            for value in map(attrgetter, ("effort", "reading", "odom.pose"))
        )
        # A turn moves the reading round a circle, whose centre and axes are not known here.
        turn, change = (headings[1] - headings[0])[:, 2], efforts[1] - efforts[0]
        causes = np.column_stack([np.sin(turn), 1 - np.cos(turn)])
        # The mean is taken out, since a steady reading times the turn would pass for the motors.
        sums = self._reading_sum + np.cumsum(readings[0], axis=0)
        counts, self._reading_sum = self.batches * _BATCH + 1 + np.arange(_BATCH), sums[-1]
        levels = np.column_stack([(readings[0] - sums / counts[:, None]) / 20, np.ones(_BATCH)])
        turning = (causes[:, :, None] * levels[:, None]).reshape(_BATCH, -1)
        return np.hstack([change, turning, readings[1] - readings[0]]), efforts[1]

    def _refit(self, rows: Array, efforts: Array) -> None:
        # Rows with large residuals count less, so that a switched load does not spoil the fit.
        squared = ((rows[:, -3:] - rows[:, :-3] @ self._solution) ** 2).sum(1)
        limit = _OUTLIER**2 * max(np.median(squared), 1e-3)
        self._gram += rows.T * (limit / np.maximum(squared, limit)) @ rows
        self._efforts += efforts.T @ efforts
        self.batches += 1
        count = self.batches * _BATCH

        normal = self._gram[:-3, :-3] + _LAG * _RIDGE**2 * np.eye(EFFORT_SIZE + _NUISANCE)
        moment, total = self._gram[:-3, -3:], np.trace(self._gram[-3:, -3:])
        solution = self._solution = np.linalg.solve(normal, moment)
        rest = slice(EFFORT_SIZE, None)
        without = total - (np.linalg.solve(normal[rest, rest], moment[rest]) * moment[rest]).sum()
        left = total - (solution * moment).sum()
        variance = max(left / max(count - len(normal), 1), 1e-3)
        needed = max(_F_THRESHOLD * EFFORT_SIZE * variance, _MIN_PARTIAL_R2 * without)
        self.is_proven |= bool(without - left > needed)
        if self.is_proven:
            self.gain = solution[:EFFORT_SIZE]
            self.size = float(np.sqrt((self._efforts @ self.gain * self.gain).sum() / count))


def is_unbroken(ticks: Sequence[FieldSample]) -> bool:
    """Tell whether each reading follows on from the one before."""
    if ticks[0].odom.jump is not ticks[-1].odom.jump or any(tick.blind for tick in ticks):
        return False
    gaps = [after - before for before, after in pairwise([tick.odom.time for tick in ticks])]
    return max(gaps) < 1.0 + 2 * min(gaps)
