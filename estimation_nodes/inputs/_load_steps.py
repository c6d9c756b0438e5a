"""Take out the field of loads that switch, which shows as a step between readings."""

import math
from collections.abc import Sequence

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.inputs._motor_bias import MotorBias, is_unbroken
from estimation_nodes.inputs._samples import FieldSample

BEFORE, AFTER = 3, 3  # ticks around the one that is examined
_LEAST_STEP = 1.5  # µT
_MARGIN = 5.0  # times the usual unevenness of the readings
_WARM_UP = 10  # ticks
_PER_METRE, _PER_RADIAN = 20.0, 20.0  # µT that motion may bring; the second is then learned
_LURCH = 0.25  # m or rad of uneven motion, after which the field may be anything
_SAME_LOAD = 0.35  # of a step
_MOST_LEVELS = 16


class LoadSteps:
    """Keeps the levels that the bias has had, so that errors do not add up over many switches."""

    def __init__(self) -> None:
        self.switches = 0
        self.largest = 0.0
        self._levels, self._visits = np.zeros((1, 3)), [1]
        self._level = self._before = self._examined = self._settling = 0
        self._usual = [0.0] * 3
        self._turned, self._changed = 0.02, [0.02 * _PER_RADIAN] * 3

    @property
    def offset(self) -> Array:
        return np.array(self._levels[self._level])

    def switches_at(self, ticks: Sequence[FieldSample], motors: MotorBias) -> bool:
        """Whether a step begins just before tick `BEFORE`. It may last into the next tick."""
        self._settling -= 1
        if self._settling > 0 or not is_unbroken(ticks):
            return False
        readings = np.array([tick.reading for tick in ticks])
        if motors.is_proven:
            readings -= np.array([tick.effort for tick in ticks]) @ motors.gain
        changes = (readings[1:] - readings[:-1]).T.tolist()
        sizes = _stands_out(changes)
        turn = ticks[1].odom.pose.item(2) - ticks[0].odom.pose.item(2)
        self._learn(sizes[0], [axis[0] for axis in changes], turn)
        if math.hypot(*sizes[0]) < _LEAST_STEP or self._examined <= _WARM_UP:
            return False

        step, first, around = np.array(sizes)
        motion, _, _ = _stands_out(np.diff([tick.odom.pose for tick in ticks], axis=0).T.tolist())
        if math.hypot(*motion) > _LURCH:
            return False
        spread = np.sqrt(
            (_MARGIN * np.array(self._usual) + 2 * around + 0.1) ** 2
            + (_PER_METRE * math.hypot(*motion[:2])) ** 2
            + (2 * np.array(self._changed) / self._turned * motion[2]) ** 2
            + motors.uncertainty(ticks[BEFORE + 1].effort - ticks[BEFORE - 1].effort) ** 2
        )
        if first @ (step / spread**2) < 0.15 * _squared(step / spread):
            return False
        known = self._known_switch(step, spread)
        # A false new level would stay for good, so it must stand out more than a known one.
        if not known and _squared(step / (_LEAST_STEP + spread + 2 * around)) < 1:
            return False
        self._switch(step, known)
        self.switches, self.largest = self.switches + 1, max(self.largest, math.hypot(*step))
        self._settling = 2
        return True

    def retract(self) -> None:
        """Forget the present level if it was seen only once: the robot was put somewhere else."""
        if self._level and self._visits[self._level] == 1 and self._level == len(self._visits) - 1:
            self._levels, self._visits = self._levels[:-1], self._visits[:-1]
            self._level, self.switches = min(self._before, self._level - 1), self.switches - 1
            self.largest = float(np.linalg.norm(self._levels, axis=1).max())

    def _learn(self, step: Sequence[float], change: Sequence[float], turn: float) -> None:
        """How uneven each axis usually is, and how much it changes in a turn."""
        self._examined += 1
        share = max(1 / self._examined, 0.02)
        for axis, usual in enumerate(self._usual):
            most = _MARGIN * usual + 0.1 if self._examined > _WARM_UP else math.inf
            self._usual[axis] += share * (min(abs(step[axis]), most) - usual)
            self._changed[axis] += abs(change[axis] * turn)
        self._turned += turn**2

    def _known_switch(self, step: Array, spread: Array) -> tuple[int, int] | None:
        """From the present level if that fits; if not, an earlier switch was missed."""
        switches = self._levels - self._levels[:, None]
        slack = spread / 2 + _SAME_LOAD * np.linalg.norm(switches, axis=2, keepdims=True)
        errors = _squared((switches - step) / slack)
        errors[_squared(step / spread) - _squared((switches - step) / spread) < 0.3] = np.inf
        for start in (self._level, int(errors.min(1).argmin())):
            if errors[start].min() < 1:
                return start, int(errors[start].argmin())
        return None

    def _switch(self, step: Array, known: tuple[int, int] | None) -> None:
        self._before = self._level
        if known:
            start, self._level = known
            # The older level is the better known, and the first defines the bias.
            newer, sign = max(known), 1 if self._level > start else -1
            self._visits[newer] += 1
            error = step - (self._levels[self._level] - self._levels[start])
            self._levels[newer] += sign * error / self._visits[newer]
        else:
            kept = _MOST_LEVELS - 1
            self._levels = np.vstack([self._levels[:kept], self.offset + step])
            self._visits = [*self._visits[:kept], 1]
            self._level = len(self._visits) - 1


def _squared(vectors: Array) -> Array:
    return np.asarray((vectors**2).sum(-1))


def _stands_out(axes: list[list[float]]) -> list[tuple[float, ...]]:
    """Beyond the trend: the change over two ticks, over the first, and the most around them."""
    rows = []
    for changes in axes:
        least, low, high, most = sorted(changes[: BEFORE - 1] + changes[BEFORE + 1 :])
        trend = (low + high) / 2
        first = changes[BEFORE - 1] - trend
        rows.append((first + changes[BEFORE] - trend, first, max(most - trend, trend - least)))
    return list(zip(*rows, strict=True))
