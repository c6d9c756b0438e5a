"""Tell motion from resets and glitches of the odometry, and say what else may have happened."""

import math

import numpy as np

from estimation_nodes.core import Array, rotate
from estimation_nodes.inputs.odometry._samples import Guess

_SLACK = 0.5  # A step may exceed the speed limits by this many metres or radians.
_MAX_TURN_RATE = 6.0  # No robot turns faster than this many rad/s.
# A step is unusual if it exceeds a multiple of the robot's top pace by these metres or radians.
_TOLERANCE, _PACE_MARGIN = np.array([0.25, 0.35]), 3.0
_MIN_PACE = np.array([0.3, 0.7])  # Any robot may reach these m/s and rad/s.
_SMOOTHING, _MEMORY = 1.0, 120.0  # The velocity and the top pace fade over this many seconds.
_SILENT_PERIODS = 4.0  # Odometry has been silent if a step takes this many of its periods.
_ORIGIN_RADIUS = 0.2  # Odometry within this many metres or radians of zero may have just started.
_MIN_DEVIATION, _MAX_DEVIATION = 0.03, np.array([30.0, 30.0, 0.8])  # These are in m and rad.
_REPORTED_ERROR = 0.03  # A jump that was real motion is wrong by this share of its size.
_UNLIKELY, _GAP_ODDS = -3.0, 5.0  # These are the log priors of a rare event and of a hidden gap.
_MAX_GAP = 30.0  # The stamps hide no gap longer than this many seconds.
_CORNERS = math.pi / 2, -math.pi / 2, math.pi
_AHEAD = math.cos(0.6)  # A step goes the robot's way if the cosine between them exceeds this.


class JumpJudge:
    """Compares each step with the speed limit, and with how this robot has moved so far."""

    def __init__(self, max_speed: float, keep_jumps: bool) -> None:
        self._max_speed, self._keep_jumps = max_speed, keep_jumps
        self._velocity = np.zeros(3)
        self._pace = _MIN_PACE
        self._period = math.inf

    @property
    def velocity(self) -> Array:
        return self._velocity.copy()

    @property
    def period(self) -> float:
        """Return the odometry's period, which is infinite before its first step."""
        return self._period

    def is_impossible(self, step: Array, elapsed: float) -> bool:
        return bool(
            math.hypot(step[0], step[1]) > _SLACK + self._max_speed * elapsed
            or abs(step[2]) > _SLACK + _MAX_TURN_RATE * elapsed
        )

    def judge(self, step: Array, elapsed: float, raw: Array) -> tuple[tuple[Guess, ...], bool]:
        """Return the guesses, likeliest first and none for plain motion, and if it is a reset."""
        x, y, yaw = step.tolist()
        if math.hypot(x, y) <= _TOLERANCE[0] and abs(yaw) <= _TOLERANCE[1]:
            self._follow(step, elapsed)
            return (), False
        size = _size(step)
        odd = size > _TOLERANCE + _PACE_MARGIN * self._pace * elapsed
        silence = elapsed > _SILENT_PERIODS * self._period
        coasted = self._velocity * elapsed
        at_origin = _size(raw) < _ORIGIN_RADIUS
        unforeseen = odd.any() or (silence and (_size(step - coasted) > _TOLERANCE).any())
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
            stood = Guess(np.zeros(3), _variance(self._pace * self._period), 0.0)
            others = [stood, *self._rolled(coasted, elapsed)]
        else:
            others = [Guess(np.zeros(3), _variance(self._pace * elapsed), 0.0)]
        return (*others, moved) if prior < 0 else (moved, *others), is_reset

    def _rolled(self, coasted: Array, elapsed: float) -> list[Guess]:
        """Guess straight on and round each corner, since no filter copes with any heading."""
        variance = _variance(self._pace * elapsed / 2)
        turns = [turn for turn in _CORNERS if abs(turn) < 2 * self._pace[1] * elapsed]
        steps = (rotate(turn / 2, coasted) * math.cos(turn / 2) + (0, 0, turn) for turn in turns)
        return [Guess(coasted, variance, 0.0), *(Guess(s, variance, _UNLIKELY) for s in steps)]

    def _is_ahead(self, step: Array) -> bool:
        """A glitch goes any way; a gap in the data that the stamps hide goes the robot's way."""
        speed, distance = _size(self._velocity)[0], _size(step)[0]
        along = float(step[:2] @ self._velocity[:2])
        return bool(
            distance < _MAX_GAP * (speed + self._pace[0]) / 2 and along > _AHEAD * speed * distance
        )

    def _follow(self, step: Array, elapsed: float) -> None:
        self._velocity += (step - self._velocity * elapsed) / (_SMOOTHING + elapsed)
        faded = self._pace * (_MEMORY / (_MEMORY + elapsed))
        self._pace = np.maximum(np.maximum(faded, _size(self._velocity)), _MIN_PACE)
        self._period = 0.9 * self._period + 0.1 * elapsed if self._period < math.inf else elapsed


def _size(step: Array) -> Array:
    x, y, yaw = step.tolist()
    return np.array([math.hypot(x, y), abs(yaw)])


def _variance(deviation: Array) -> Array:
    """Return a pose's variances, given the deviations of a distance and of a turn."""
    return np.minimum(_MIN_DEVIATION + deviation[[0, 0, 1]], _MAX_DEVIATION) ** 2
