"""Odometry as it really comes, made into one unbroken path on one rising clock."""

import math
from bisect import bisect_left
from dataclasses import replace

from estimation_nodes.core import Array, Notices, between, compose
from estimation_nodes.inputs.odometry._bridge import Bridge
from estimation_nodes.inputs.odometry._jumps import JumpJudge
from estimation_nodes.inputs.odometry._model import MotionParameters
from estimation_nodes.inputs.odometry._samples import Jump, OdometrySample
from estimation_nodes.inputs.odometry._standstill import Standstill

_HISTORY = 2_000  # poses kept for readings that arrive late
_LATENESS = 1.0  # s; the most by which a message is merely late
_GAP = 5.0  # s; a longer step forward is believed once later stamps follow it
_CONFIRMATIONS = 3
_ROUNDING = 1e-5  # s
_STILL_AFTER = 1.0  # s without change


class Odometer:
    def __init__(self, parameters: MotionParameters, notices: Notices) -> None:
        self._judge = JumpJudge(parameters.max_speed, parameters.keep_jumps)
        self.standstill = Standstill()
        self._notices = notices
        self.history: list[OdometrySample] = []
        self._held: list[OdometrySample] = []
        self._last_change = -math.inf
        self._repeats = 0
        self._bridge: Bridge | None = None

    def add(self, odom: OdometrySample) -> list[OdometrySample]:
        """Return the samples that are now certain; a suspicious stamp waits for its successors."""
        if not self.history:
            self.history.append(odom)
            return [odom]
        elapsed = odom.stamp - self.history[-1].stamp
        if self._bridge and elapsed <= 0 and odom.stamp > self._bridge.start.stamp:
            return []  # too late, for that time has been guessed
        if elapsed == 0 or (self._held and odom.stamp == self._held[-1].stamp):
            self._repeats += 1
            if self._repeats % 50 == 0:
                text = f"The odometry's stamp stands still at {odom.stamp:.3f} s; it is ignored."
                self._notices.warn("odometry_frozen", text)
            return []
        self._repeats = 0
        if 0 < elapsed <= _GAP:
            self._drop_held()
            return [self._advance(odom, elapsed)]
        if self._held and (odom.stamp < self._held[-1].stamp or self._straddles(odom)):
            self._drop_held()
        self._held.append(odom)
        return self._release_held() if len(self._held) >= _CONFIRMATIONS else []

    def bridge(self, silence: float) -> list[OdometrySample]:
        """Guessed samples, if the odometry of a moving robot has been silent for that long."""
        if self._bridge is None and self.history:
            self._bridge = Bridge.after(self.history[-1], silence, self._judge)
        guessed = self._bridge.extend(self.history[-1], silence) if self._bridge else []
        self.history += guessed
        return guessed

    def flush(self) -> list[OdometrySample]:
        """At the end of a recording no successor will come."""
        if self._held and self._held[0].stamp > self.history[-1].stamp:
            return self._release_held()
        self._drop_held()
        return []

    def rebase(self, raw: Array) -> None:
        """Carry on from a source whose pose, as of the latest sample, is `raw`."""
        self.history[-1] = replace(self.history[-1], raw=raw)

    def at(self, stamp: float) -> OdometrySample:
        """Interpolate within the history."""
        if len(self.history) > 1 and self.history[-2].stamp == stamp:
            return self.history[-2]  # the usual case where both sensors share their stamps
        index = min(
            bisect_left(self.history, stamp, key=lambda odom: odom.stamp), len(self.history) - 1
        )
        before, after = self.history[max(index - 1, 0)], self.history[index]
        if stamp >= after.stamp or before is after:
            return after
        share = (stamp - before.stamp) / (after.stamp - before.stamp)
        pose = before.pose + share * (after.pose - before.pose)
        return replace(
            after,
            stamp=stamp,
            raw=compose(after.raw, between(after.pose, pose)),
            up=before.up + share * (after.up - before.up),
            height=before.height + share * (after.height - before.height),
            pose=pose,
            moving_time=before.moving_time + share * (after.moving_time - before.moving_time),
            guessed_time=before.guessed_time + share * (after.guessed_time - before.guessed_time),
            gap=before.gap,
        )

    def _straddles(self, odom: OdometrySample) -> bool:
        return self._held[0].stamp < self.history[-1].stamp < odom.stamp

    def _drop_held(self) -> None:
        for _ in self._held:
            self._notices.warn("odometry_order", "Dropped odometry whose stamp was out of order.")
        self._held.clear()

    def _release_held(self) -> list[OdometrySample]:
        first, *others = self._held
        last = self.history[-1]
        fall = last.stamp - first.stamp
        if 0 < fall <= _LATENESS and self._is_replay(first):
            self._drop_held()
            return []
        self._held.clear()
        if fall < 0:
            odoms = [self._advance(first, -fall)]
        else:
            self._bridge, period = None, others[0].stamp - first.stamp if others else _LATENESS
            offset = last.clock_offset + fall + period
            if self._judge.is_impossible(self._step(first), min(period, _LATENESS) / 5):
                odoms = [replace(first, clock_offset=offset, restarted=True)]
            else:
                text = f"The clock fell by {fall:.3f} s while odometry carried on; time is spliced."
                self._notices.warn("clock_fault", text)
                odoms = [replace(self._advance(first, period), clock_offset=offset)]
            self.history = odoms.copy()
        for odom in others:
            odoms.append(self._advance(odom, odom.stamp - self.history[-1].stamp))
        return odoms

    def _is_replay(self, odom: OdometrySample) -> bool:
        """Late messages repeat old poses; after a clock fault, poses follow on from the newest."""
        last = self.history[-1]
        pose = compose(last.pose, self._step(odom))
        return math.hypot(*(pose - self.at(odom.stamp).pose)) <= math.hypot(*(pose - last.pose))

    def _step(self, odom: OdometrySample) -> Array:
        step = between(self.history[-1].raw, odom.raw)
        step[2] = (step.item(2) + math.pi) % math.tau - math.pi
        return step

    def _advance(self, odom: OdometrySample, elapsed: float) -> OdometrySample:
        if bridge := self._bridge:
            self._bridge, last = None, self.history[-1]
            odom = bridge.close(last, odom, lambda: self._stepped(odom, elapsed))
        else:
            odom = self._stepped(odom, elapsed)
        self.history.append(odom)
        if len(self.history) > 2 * _HISTORY:
            del self.history[:_HISTORY]
        return odom

    def _stepped(self, odom: OdometrySample, elapsed: float) -> OdometrySample:
        last, step = self.history[-1], self._step(odom)
        guesses, is_reset = self._judge.judge(step, elapsed, odom.raw)
        jump = last.jump
        if guesses:
            jump = Jump(
                odom.stamp, last.time + elapsed - _ROUNDING, last.pose, step, guesses, is_reset
            )
            step = guesses[0].step
            if not guesses[0].as_reported:
                self._warn_of(jump)
        else:
            step = self.standstill.correct(step, odom.stamp, elapsed)
        if any(step.tolist()) and not self.standstill.is_still:
            self._last_change = odom.stamp
        moving = 0 <= odom.stamp - self._last_change < _STILL_AFTER
        return OdometrySample(
            odom.stamp,
            odom.raw,
            odom.up,
            odom.height,
            compose(last.pose, step),
            last.clock_offset,
            last.moving_time + moving * min(elapsed, _GAP),
            jump,
            self.standstill.gyro_bias,
            False,
            last.guessed_time,
            last.gap,
            odom.signature,
        )

    def _warn_of(self, jump: Jump) -> None:
        x, y, yaw = jump.reported.tolist()
        self._notices.warn(
            "odometry_jump",
            f"Odometry jumped by {math.hypot(x, y):.2f} m and {math.degrees(yaw):.0f} degrees "
            f"{'back to zero ' * jump.is_reset}at {jump.stamp:.3f} s; "
            "the jump is left out unless a sensor bears it out.",
        )
