"""Stand in for odometry that has fallen silent, so that an array can measure the motion."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from estimation_nodes.core import Array, between, compose, wrap
from estimation_nodes.inputs.odometry._jumps import JumpJudge
from estimation_nodes.inputs.odometry._samples import Gap, OdometrySample

LONGEST_BRIDGE = 6.0  # s
_SILENCE = 1.0, 4.0  # s and periods, both of which a silence exceeds
_MOVING = 0.02, 0.05  # m/s or rad/s; some odometry is not sent while the robot stands
_STEP, _LEAP = 0.1, 0.6  # s
_UNBRIDGED = 2.0  # s of guessing that the rest of a longer gap counts as, at most
_STALLED = 0.02  # m or rad, within which the odometry has not counted on


class OdometrySilence:
    """Timed by the readings' stamps, of which those that leap do not count."""

    def __init__(self) -> None:
        self.seconds, self._latest = 0.0, -math.inf

    def tick(self, stamp: float) -> None:
        if 0 < (elapsed := stamp - self._latest) < _LEAP:
            self.seconds += elapsed
        if not -_SILENCE[0] < elapsed < 0:
            self._latest = stamp


@dataclass(frozen=True)
class Bridge:
    """The guess is that the robot drives straight on. Estimators give it little weight."""

    start: OdometrySample  # the last that was reported
    velocity: Array
    judge: JumpJudge

    @classmethod
    def after(cls, start: OdometrySample, silence: float, judge: JumpJudge) -> "Bridge | None":
        if not silence > max(_SILENCE[0], _SILENCE[1] * judge.period):
            return None
        x, y, turn = judge.velocity.tolist()
        is_moving = math.hypot(x, y) > _MOVING[0] or abs(turn) > _MOVING[1]
        return cls(start, np.array([x, y, 0.0]), judge) if is_moving else None

    def extend(self, last: OdometrySample, silence: float) -> list[OdometrySample]:
        guessed, end = [], self.start.stamp + min(silence, LONGEST_BRIDGE)
        while last.stamp + _STEP <= end:
            guessed.append(last := self._guessed(last, _STEP))
        return guessed

    def close(
        self, last: OdometrySample, odom: OdometrySample, as_usual: Callable[[], OdometrySample]
    ) -> OdometrySample:
        """With the first odometry that comes again. `as_usual` takes it as any other step."""
        rest, duration = odom.stamp - last.stamp, odom.stamp - self.start.stamp
        if rest < _SILENCE[0]:
            end = replace(self._guessed(last, rest), stamp=odom.stamp, raw=odom.raw, up=odom.up)
        else:
            end = replace(as_usual(), guessed_time=last.guessed_time + min(rest, _UNBRIDGED))
        step = between(self.start.raw, odom.raw)
        step[2] = wrap(step[2])
        has_counted = np.abs(step).max() > _STALLED and not self.judge.is_impossible(step, duration)
        reported = step if has_counted and end.jump is last.jump else None
        start = self.start
        return replace(
            end, gap=Gap(start.stamp, start.time, duration, start.pose, end.pose, reported)
        )

    def _guessed(self, last: OdometrySample, elapsed: float) -> OdometrySample:
        step = self.velocity * elapsed
        return replace(
            last,
            stamp=last.stamp + elapsed,
            raw=compose(last.raw, step),
            pose=compose(last.pose, step),
            moving_time=last.moving_time + elapsed,
            guessed_time=last.guessed_time + elapsed,
            restarted=False,
        )
