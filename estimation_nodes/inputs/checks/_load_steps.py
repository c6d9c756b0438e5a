"""Take out the field of loads that switch, which shows as a step between readings."""

import math
from collections.abc import Sequence

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.inputs.checks._motor_bias import MotorBias, is_unbroken
from estimation_nodes.inputs.magnetometers._samples import FieldSample

BEFORE, AFTER = 3, 3  # This many ticks lie around the one that is examined.
_MIN_STEP = 1.5  # A step below this many µT is ignored.
_MARGIN = 5.0  # A step must exceed the readings' usual roughness by this factor.
_RESOLUTION = 0.1  # Even perfectly steady readings may differ by this many µT.
_WARM_UP = 10  # The roughness is measured for this many ticks before any step counts.
_PER_RADIAN = 40.0  # An uneven turn may change the reading by this many µT per radian.
_MAX_JERK = 0.25  # After this many metres or radians of uneven motion, the field may be anything.
_LOAD_TOLERANCE = 0.35  # Two steps of one load may differ by this share of their size.
_MAX_LEVELS = 16
_RECENT = 3.0  # m from a step, within which a map can show that it was no load's


class LoadSteps:
    """Keeps the levels that the bias has had, so that errors do not add up over many switches."""

    def __init__(self) -> None:
        self.switches = 0
        self.largest = 0.0
        self._levels, self._visits = np.zeros((1, 3)), [1]
        self._level = self._examined = 0
        self._roughness = [0.0] * 3
        self._novelty: tuple[Array, int, float] | None = None  # Its place, and what held before it.

    @property
    def offset(self) -> Array:
        return np.array(self._levels[self._level])

    def switches_at(self, ticks: Sequence[FieldSample], motors: MotorBias) -> bool:
        """Tell whether a step begins just before tick `BEFORE`. It may last into the next tick."""
        if not is_unbroken(ticks):
            return False
        readings = np.array([tick.reading for tick in ticks])
        if motors.is_proven:
            readings -= np.array([tick.effort for tick in ticks]) @ motors.gain
        sizes = _detrended(readings)
        self._learn_roughness(sizes[0])
        if math.hypot(*sizes[0]) < _MIN_STEP or self._examined <= _WARM_UP:
            return False

        step, first, around = np.array(sizes)
        motion, _, _ = _detrended(np.array([tick.odom.pose for tick in ticks]))
        if math.hypot(*motion) > _MAX_JERK:
            return False
        noise = _MARGIN * np.array(self._roughness) + 2 * around + _RESOLUTION
        spread = np.hypot(noise, _PER_RADIAN * motion[2])
        # A step that lies almost wholly in the second tick is taken up at the next call.
        if first @ (step / spread**2) < 0.15 * _squared(step / spread):
            return False
        known = self._known_switch(step, spread)
        # A false new level would stay for good, so it must stand out more than a known one.
        if not known and _squared(step / (_MIN_STEP + spread + 2 * around)) < 1:
            return False
        self._novelty = None if known else (ticks[BEFORE].odom.pose[:2], self._level, self.largest)
        self._switch(step, known)
        self.switches, self.largest = self.switches + 1, max(self.largest, math.hypot(*step))
        return True

    def retract(self, place: Array) -> bool:
        """Take back a new level that began near here. Being carried off makes a step, too."""
        if not self._novelty or math.dist(self._novelty[0], place) > _RECENT:
            return False
        (_, level, self.largest), self._novelty = self._novelty, None
        self._levels, self._visits = self._levels[:-1], self._visits[:-1]
        self._level, self.switches = min(level, len(self._visits) - 1), self.switches - 1
        return True

    def _learn_roughness(self, step: Sequence[float]) -> None:
        """Average the size of each axis's steps, clipped so that switches hardly count."""
        self._examined += 1
        share = max(1 / self._examined, 0.02)
        for axis, usual in enumerate(self._roughness):
            most = _MARGIN * usual + _RESOLUTION if self._examined > _WARM_UP else math.inf
            self._roughness[axis] += share * (min(abs(step[axis]), most) - usual)

    def _known_switch(self, step: Array, spread: Array) -> tuple[int, int] | None:
        """Match the step from the present level, or else from any, as after a missed switch."""
        switches = self._levels - self._levels[:, None]
        slack = spread / 2 + _LOAD_TOLERANCE * np.linalg.norm(switches, axis=2, keepdims=True)
        errors = _squared((switches - step) / slack)
        errors[_squared(step / spread) - _squared((switches - step) / spread) < 0.3] = np.inf
        for start in (self._level, int(errors.min(1).argmin())):
            if errors[start].min() < 1:
                return start, int(errors[start].argmin())
        return None

    def _switch(self, step: Array, known: tuple[int, int] | None) -> None:
        if known:
            start, self._level = known
            # The older level is the better known, and the first defines the bias.
            newer, sign = max(known), 1 if self._level > start else -1
            self._visits[newer] += 1
            error = step - (self._levels[self._level] - self._levels[start])
            self._levels[newer] += sign * error / self._visits[newer]
        else:
            kept = _MAX_LEVELS - 1
            self._levels = np.vstack([self._levels[:kept], self.offset + step])
            self._visits = [*self._visits[:kept], 1]
            self._level = len(self._visits) - 1


def _squared(vectors: Array) -> Array:
    return np.asarray((vectors**2).sum(-1))


def _detrended(values: Array) -> list[tuple[float, ...]]:
    """Return the change over two ticks, over the first, and the most around, less the trend."""
    rows = []
    for changes in (values[1:] - values[:-1]).T.tolist():
        least, low, high, most = sorted(changes[: BEFORE - 1] + changes[BEFORE + 1 :])
        trend = (low + high) / 2
        first = changes[BEFORE - 1] - trend
        rows.append((first + changes[BEFORE] - trend, first, max(most - trend, trend - least)))
    return list(zip(*rows, strict=True))
