"""Tell motion from resets and glitches of the odometry, and say what else may have happened."""

import math

import numpy as np

from estimation_nodes.core import Array, rotate
from estimation_nodes.inputs._samples import Guess

_SLACK = 0.5  # m or rad that a step may exceed the speed limits by
_FASTEST_TURN = 6.0  # rad/s
_ODD = np.array([0.25, 0.35])  # m and rad beyond what the robot's own pace allows
_PACE_MARGIN = 3.0
_LEAST_PACE = np.array([0.3, 0.7])  # m/s and rad/s
_SMOOTHING, _MEMORY = 1.0, 120.0  # s, of the velocity and of the top pace
_SILENCE = 0.5, 4.0  # s and periods, both of which a silence exceeds
_ORIGIN = 0.2  # m or rad within which odometry has just started
_LEAST_DEVIATION = 0.03  # m or rad
_REPORTED_ERROR = 0.03  # of a jump that was motion
_LARGEST_DEVIATION = np.array([30.0, 30.0, 0.8])
_UNLIKELY, _GAP_ODDS = -3.0, 5.0  # nats
_LONGEST_GAP = 30.0  # s
_CORNERS = math.pi / 2, -math.pi / 2, math.pi
_AHEAD = math.cos(0.6)


class JumpJudge:
    """Compares each step with the speed limit, and with how this robot has moved so far."""

    def __init__(self, max_speed: float, keep_jumps: bool) -> None:
        self._max_speed, self._keep_jumps = max_speed, keep_jumps
        self._velocity = np.zeros(3)
        self._pace = _LEAST_PACE
        self._period = math.inf

    @property
    def velocity(self) -> Array:
        return self._velocity.copy()

    @property
    def period(self) -> float:
        """Of the odometry; infinite before its first step."""
        return self._period

    def is_impossible(self, step: Array, elapsed: float) -> bool:
        return bool(
            math.hypot(step[0], step[1]) > _SLACK + self._max_speed * elapsed
            or abs(step[2]) > _SLACK + _FASTEST_TURN * elapsed
        )

    def judge(self, step: Array, elapsed: float, raw: Array) -> tuple[tuple[Guess, ...], bool]:
        """The guesses, likeliest first, or none for plain motion; and whether it is a reset."""
        x, y, yaw = step.tolist()
        if math.hypot(x, y) <= _ODD[0] and abs(yaw) <= _ODD[1]:
            self._follow(step, elapsed)
            return (), False
        size = _size(step)
        odd = size > _ODD + _PACE_MARGIN * self._pace * elapsed
        silence = elapsed > max(_SILENCE[0], _SILENCE[1] * self._period)
        coasted = self._velocity * elapsed
        at_origin = _size(raw) < _ORIGIN
        unforeseen = odd.any() or (silence and (_size(step - coasted) > _ODD).any())
        # Some odometry takes its heading from a compass or an IMU, which does not start over.
        is_reset = bool(at_origin[0] and (odd[0] or (at_origin[1] and unforeseen)))
        impossible = self.is_impossible(step, elapsed)
        if not (is_reset or impossible or (odd.any() and not self._keep_jumps)):
            self._follow(step, elapsed)
            return (), False

        prior = _UNLIKELY if is_reset or impossible else 0.0
        if not is_reset and self._is_ahead(step):
            prior = _GAP_ODDS
        moved = Guess(
            step, (_REPORTED_ERROR * size[[0, 0, 1]]) ** 2 + 1e-6, prior, as_reported=True
        )
        if silence:
            stood = Guess(np.zeros(3), _variance(self._pace * min(self._period, elapsed)), 0.0)
            others = [stood, *self._rolled(coasted, elapsed)]
        else:
            others = [Guess(np.zeros(3), _variance(self._pace * elapsed), 0.0)]
        return (*others, moved) if prior < 0 else (moved, *others), is_reset

    def _rolled(self, coasted: Array, elapsed: float) -> list[Guess]:
        """Straight on, or round a corner; no filter copes with one guess at every heading."""
        variance = _variance(self._pace * elapsed / 2)
        turns = [turn for turn in _CORNERS if abs(turn) < 2 * self._pace[1] * elapsed]
        steps = (rotate(turn / 2, coasted) * math.cos(turn / 2) + (0, 0, turn) for turn in turns)
        return [Guess(coasted, variance, -1.0), *(Guess(s, variance, _UNLIKELY) for s in steps)]

    def _is_ahead(self, step: Array) -> bool:
        """A glitch goes any way; a gap in the data that the stamps hide goes the robot's way."""
        speed, distance = _size(self._velocity)[0], _size(step)[0]
        along = float(step[:2] @ self._velocity[:2])
        return bool(
            distance < _LONGEST_GAP * (speed + self._pace[0]) / 2
            and along > _AHEAD * speed * distance
        )

    def _follow(self, step: Array, elapsed: float) -> None:
        self._velocity += (step - self._velocity * elapsed) / (_SMOOTHING + elapsed)
        faded = self._pace * (_MEMORY / (_MEMORY + elapsed))
        self._pace = np.maximum(np.maximum(faded, _size(self._velocity)), _LEAST_PACE)
        known = self._period < math.inf
        self._period = (
            0.9 * self._period + 0.1 * min(elapsed, 3 * self._period) if known else elapsed
        )


def _size(step: Array) -> Array:
    x, y, yaw = step.tolist()
    return np.array([math.hypot(x, y), abs(yaw)])


def _variance(deviation: Array) -> Array:
    """From the deviations of a distance and of a turn."""
    return np.minimum(_LEAST_DEVIATION + deviation[[0, 0, 1]], _LARGEST_DEVIATION) ** 2
