"""Give keyframes their scans, each matched to the scans before it."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from estimation_nodes.core import Array, Finding, Verdict, between, yaw_matrix
from estimation_nodes.inputs import (
    Keyframe,
    MotionParameters,
    OdometrySample,
    guessed_variance,
    step_variance,
)
from estimation_nodes.scans._local_map import ScanOdometry
from estimation_nodes.scans._matching import Match
from estimation_nodes.scans._scan_input import ScanInput

_LEAST_DOUBT = np.array([0.02, 0.02, 0.05])  # m and rad of a step
_SLIP = 0.3  # of a step
_FAR = 2.0  # m; after more without a scan, matching starts over
_DISAGREES = 0.6  # of a step
_MISTIMED = 0.02, 0.1  # m and rad more, which a late stamp may cause
_TELLING = 0.05, 0.15  # m and rad of a step that can show a wrong mount
_SHARP = 0.03**-2  # information
_STANDS = 0.5, 0.12  # of the way that odometry reports, and m
_STEADY, _STUCK = 1.5, 0.8  # µT within which the field must stay, and for how many m of odometry
_PROOF, _REFUTATION = 8, 5  # steps


class ScanChain:
    """A scan overrules the odometry only once the two have agreed on that kind of motion.

    A wrong transform makes scans match each other just as well as a right one does.
    """

    def __init__(self, parameters: MotionParameters, scans: ScanInput) -> None:
        self.scans, self._parameters = scans, parameters
        self._odometry = ScanOdometry()
        self._last: OdometrySample | None = None
        self._anchor_time = 0.0
        self._stall: tuple[Keyframe, Array] | None = None  # the last in motion, and its place
        self._agreed, self._disagreed = np.zeros((2, 2), int)  # in driving, and in turning

    @property
    def is_refuted(self) -> bool:
        return bool(((self._disagreed >= _REFUTATION) & (self._disagreed > self._agreed)).any())

    @property
    def _is_proven(self) -> Array:
        return np.asarray((self._agreed >= _PROOF) & (self._agreed > 2 * self._disagreed))

    def add(self, keyframe: Keyframe) -> Keyframe:
        odom, last = keyframe.odom, self._last
        if last and (odom.jump is not last.jump or math.dist(odom.pose[:2], last.pose[:2]) > _FAR):
            self._odometry, self._stall, self._last, last = ScanOdometry(), None, None, None
        step, doubt = self._guess(last or odom, odom)
        fit = partial(self._odometry.agreement, step=step, covariance=doubt)
        if self.is_refuted or (view := self.scans.view_at(odom, fit)) is None:
            return keyframe
        before = between(self._odometry.anchor, self._odometry.pose)
        found = self._odometry.add(view.points, step, doubt)
        is_credible = last and self._is_credible(found, before, step)
        if is_credible and found and not self._may_be_carried(keyframe):
            view = replace(view, link=(self._anchor_time, found.measured, found.root))
            self.scans.timing.learn_lag(found.pose[2] - before[2] - step[2])
        self._last = odom
        if self._odometry.is_anchor:
            self._anchor_time, view = odom.time, replace(view, is_anchor=True)
        return keyframe if self.is_refuted else replace(keyframe, view=view)

    def findings(self) -> list[Finding]:
        found = self.scans.findings(Verdict.DOUBTFUL)
        if self.is_refuted:
            text = (
                "The scans do not move as the odometry does, so they are left out, and no "
                "walls are mapped. Check the transform from the base to the laser: "
                "it may be turned, or upside down."
            )
            found.append(Finding("scan_mismatch", text, Verdict.DOUBTFUL, ongoing=True))
        return found

    def _guess(self, since: OdometrySample, odom: OdometrySample) -> tuple[Array, Array]:
        step = between(since.pose, odom.pose)
        variance = step_variance(self._parameters, step, odom.moving_time - since.moving_time)
        variance += guessed_variance(odom.guessed_time - since.guessed_time)
        size = np.array([*[math.hypot(*step[:2])] * 2, abs(step[2])])
        return step, np.diag(variance + _LEAST_DOUBT**2 + (_SLIP * size) ** 2)

    def _may_be_carried(self, keyframe: Keyframe) -> bool:
        """Whether the scans stand still because all that they show moves along with the robot.

        A cart ahead in a bare corridor looks like spinning wheels, until the field changes.
        """
        place = self._odometry.pose[:2]
        since, then = self._stall or (keyframe, place)
        driven = math.dist(keyframe.odom.pose[:2], since.odom.pose[:2])
        has_moved = math.dist(place, then) > min(_STANDS[0] * driven, _STANDS[1])
        is_blind = (
            keyframe.lead.blind or keyframe.lead.sensor != since.lead.sensor or since.lead.blind
        )
        if has_moved or is_blind or driven < _TELLING[0] or self._odometry.is_anchor:
            self._stall = keyframe, place
            return False
        has_changed = math.dist(keyframe.lead.reading, since.lead.reading) > _STEADY
        if has_changed and driven > _STUCK / 2:
            self._odometry, self._stall = ScanOdometry(run_up=True), None
            return True
        return driven < _STUCK

    def _is_credible(self, found: Match | None, before: Array, step: Array) -> bool:
        distance, turn = math.hypot(*step[:2]), abs(step[2])
        tells = np.array([distance > _TELLING[0], turn > _TELLING[1]])
        if found is None:
            self._disagreed[1] += tells[1] and not self._is_proven[1]
            return False
        error = between(before, found.pose) - step
        way = yaw_matrix(before[2]) @ (step * [1, 1, 0])
        tells[0] &= way @ found.information @ way > _SHARP * distance**2
        allowed = _DISAGREES * np.maximum([distance, turn], _TELLING) + _MISTIMED
        is_off = np.array([math.hypot(*error[:2]), abs(error[2])]) > allowed
        is_proven = self._is_proven
        self._agreed += tells & ~is_off
        self._disagreed += tells & is_off & ~is_proven
        return not (is_off & ~is_proven).any()
