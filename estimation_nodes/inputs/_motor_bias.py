"""Learn the field of the robot's motors from how the readings follow its speed."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.inputs._samples import EFFORT_SIZE, FieldSample, OdometrySample

REACH = 4  # ticks on either side that make up an effort
_APART = 1e-6  # s; the first tick of all is repeated
_TURN_RATE = 3 * REACH - 2  # where an effort has that of its own tick
_TO_PACE = np.vstack([np.kron(np.eye(2), [0, 0, 0.25, 0.5, 0.25, 0, 0]).T, np.zeros((2, 2))])
_LAG = 5  # ticks across which changes are compared; long enough to rise above the speed's jitter
_BATCH = 25
_PRIOR = 0.02  # m/s or rad/s; the smaller, the larger a motor field is thought possible
_NUISANCE = 12
_SIGNIFICANT = 20.0  # times the variance that chance would explain
_LEAST_SHARE = 0.3  # of the changes; on laps, speed and place go together and explain some
_POSSIBLE = 60.0, 4.0  # µT per m/s and per rad/s, before anything is proven
_GAIN_ERROR = 0.5
_SUSPICIOUS = 0.2  # the same share, from which steps are blamed on the motors first
_OUTLIER = 3.0  # standard deviations


def rates_at(before: OdometrySample, odom: OdometrySample, after: OdometrySample) -> list[float]:
    """Of x, y and yaw, exact to second order even if the three are unevenly spaced."""
    early, late = odom.time - before.time + _APART, after.time - odom.time + _APART
    poses = zip(before.pose.tolist(), odom.pose.tolist(), after.pose.tolist(), strict=True)
    return [((b - a) * late / early + (c - b) * early / late) / (early + late) for a, b, c in poses]


def effort_of(rates: Sequence[list[float]], heading: float) -> Array:
    """What the motors' field is linear in: speeds and turn rates before and after the middle tick.

    Current may lead or trail the odometry's speed, and be smoothed in either.
    """
    x, y, turn = (sum(axis) / 3 for axis in zip(*rates[REACH - 2 : REACH + 1], strict=True))
    forward = x * math.cos(heading) + y * math.sin(heading)
    speeds = [math.hypot(rate[0], rate[1]) for rate in rates]
    return np.array([*speeds, *(rate[2] for rate in rates), min(forward, 0.0), abs(turn)])


def pace_of(efforts: Array) -> Array:
    """The speed and the turn rate."""
    return np.asarray(efforts @ _TO_PACE)


class MotorBias:
    """Regresses changes of the reading on changes of effort, with turning as a nuisance."""

    def __init__(self) -> None:
        self.gain: Array = np.zeros((EFFORT_SIZE, 3))  # zero until it is proven
        self.is_proven = False
        self.size = 0.0  # µT, root mean square while the robot moves
        self.batches = 0
        self._recent: deque[FieldSample] = deque(maxlen=_LAG + 1)
        self._pairs: list[tuple[FieldSample, FieldSample]] = []
        self._gram = np.zeros((EFFORT_SIZE + _NUISANCE + 3,) * 2)
        self._efforts = np.zeros((EFFORT_SIZE, EFFORT_SIZE))
        self._solution: Array = np.zeros((EFFORT_SIZE + _NUISANCE, 3))
        self._variance = self._share = 0.0
        self._sum = np.zeros(3)  # of the readings

    def uncertainty(self, change: Array) -> Array:
        """Of the field that a change of effort brings, in µT."""
        if self.is_proven:
            return np.asarray(_GAIN_ERROR * np.abs(change @ self.gain))
        speed, turn = np.abs(change[: 2 * (2 * REACH - 1)].reshape(2, -1).mean(1))
        suspected = min(self._share / _SUSPICIOUS, 2.0) * change @ self._solution[:EFFORT_SIZE]
        return np.asarray(_POSSIBLE[0] * speed + _POSSIBLE[1] * turn + np.abs(suspected))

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
        """A row for each pair that ends with its change of reading; and the efforts."""
        efforts, readings, headings = (
            np.array([[value(first), value(last)] for first, last in self._pairs]).swapaxes(0, 1)
            for value in map(attrgetter, ("effort", "reading", "odom.pose"))
        )
        # A turn moves the reading round a circle, whose centre and axes are not known here.
        turn, change = (headings[1] - headings[0])[:, 2], efforts[1] - efforts[0]
        causes = np.column_stack([np.sin(turn), 1 - np.cos(turn), change[:, _TURN_RATE]])
        # Less their mean, since a steady reading times the turn rate would pass for the motors.
        sums = self._sum + np.cumsum(readings[0], axis=0)
        counts, self._sum = self.batches * _BATCH + 1 + np.arange(_BATCH), sums[-1]
        levels = np.column_stack([(readings[0] - sums / counts[:, None]) / 20, np.ones(_BATCH)])
        turning = (causes[:, :, None] * levels[:, None]).reshape(_BATCH, -1)
        turning[:, -1] = 0.0
        return np.hstack([change, turning, readings[1] - readings[0]]), efforts[1]

    def _refit(self, rows: Array, efforts: Array) -> None:
        squared = ((rows[:, -3:] - rows[:, :-3] @ self._solution) ** 2).sum(1)
        limit = _OUTLIER**2 * max(self._variance, np.median(squared), 1e-3)
        self._gram += rows.T * (limit / np.maximum(squared, limit)) @ rows
        self._efforts += efforts.T @ efforts
        self.batches += 1
        count = self.batches * _BATCH

        normal = self._gram[:-3, :-3] + _LAG * _PRIOR**2 * np.eye(len(self._solution))
        moment, total = self._gram[:-3, -3:], np.trace(self._gram[-3:, -3:])
        self._solution = np.linalg.solve(normal, moment)
        rest = slice(EFFORT_SIZE, None)
        without = total - (np.linalg.solve(normal[rest, rest], moment[rest]) * moment[rest]).sum()
        left = total - (self._solution * moment).sum()
        self._variance = max(left / max(count - len(normal), 1), 1e-3)
        self._share = (without - left) / (without + 1e-9)
        significant = without - left > _SIGNIFICANT * EFFORT_SIZE * self._variance
        self.is_proven |= bool(significant and self._share > _LEAST_SHARE)
        if self.is_proven:
            self.gain = self._solution[:EFFORT_SIZE]
            self.size = float(np.sqrt((self._efforts @ self.gain * self.gain).sum() / count))


def is_unbroken(ticks: Sequence[FieldSample]) -> bool:
    """Whether each reading follows on from the one before."""
    if ticks[0].odom.jump is not ticks[-1].odom.jump or any(tick.blind for tick in ticks):
        return False
    gaps = [after - before for before, after in pairwise([tick.odom.time for tick in ticks])]
    return max(gaps) < 1.0 + 2 * min(gaps)
