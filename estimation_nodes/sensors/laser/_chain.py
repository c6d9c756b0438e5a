"""Match each keyframe's scan to the scans before it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from estimation_nodes.core import Array, between, yaw_matrix
from estimation_nodes.inputs import OdometryModel, OdometrySample, guesses_between
from estimation_nodes.scans import Match, ScanOdometry, ScanPipeline, ScanPoints

_LEAST_DEVIATION = np.array([0.02, 0.02, 0.05])  # m and rad of a step
_SLIP = 0.3  # of a step
_FAR = 2.0  # m; after more without a scan, matching starts over
_DISAGREES = 0.6  # of a step
_MISTIMED = 0.02, 0.1  # m and rad more, which a late stamp may cause
_TELLING = 0.05, 0.15  # m and rad of a step that can show a wrong mount
_SHARP = 0.03**-2  # information
_STANDS = 0.5, 0.12  # of the way that odometry reports, and m
_STEADY, _STUCK = (
    1.5,
    0.8,
)  # µT within which the signature must stay, and for how many m of odometry
_PROOF, _REFUTATION = 8, 5  # steps


@dataclass(frozen=True)
class ScanObservation:
    scan: ScanPoints
    time: float
    is_anchor: bool  # Later scans are matched to it, and it goes into the map.
    link: tuple[float, Match] | None  # The time of the anchor that it was matched to, and how.


class ScanChain:
    """A scan overrules the odometry only once the two have agreed on that kind of motion.

    A wrong transform makes scans match each other just as well as a right one does.
    """

    def __init__(self, pipeline: ScanPipeline) -> None:
        self._pipeline = pipeline
        self._odometry = ScanOdometry()
        self._last: OdometrySample | None = None
        self._anchor_time = 0.0
        self._stall: tuple[OdometrySample, Array] | None = None  # The last in motion, and where.
        self._agreed, self._disagreed = np.zeros((2, 2), int)  # in driving, and in turning

    @property
    def is_refuted(self) -> bool:
        return bool(((self._disagreed >= _REFUTATION) & (self._disagreed > self._agreed)).any())

    @property
    def _is_proven(self) -> Array:
        return np.asarray((self._agreed >= _PROOF) & (self._agreed > 2 * self._disagreed))

    def add(
        self,
        odom: OdometrySample,
        model: OdometryModel,
        scan_at: Callable[[Callable[[Array], float]], ScanPoints | None],
    ) -> ScanObservation | None:
        """`scan_at` gives the keyframe's scan, from a function that rates how well points fit."""
        last = self._last
        if last and (odom.jump is not last.jump or math.dist(odom.pose[:2], last.pose[:2]) > _FAR):
            self._odometry, self._stall, self._last, last = ScanOdometry(), None, None, None
        (guess,) = guesses_between(since := last or odom, odom)
        step = guess.step
        size = np.array([*[math.hypot(*step[:2])] * 2, abs(step[2])])
        variance = guess.variance + model.variance(step, odom.moving_time - since.moving_time)
        covariance = np.diag(variance + _LEAST_DEVIATION**2 + (_SLIP * size) ** 2)
        fit = partial(self._odometry.agreement, step=step, covariance=covariance)
        if self.is_refuted or (scan := scan_at(fit)) is None:
            return None
        before, link = between(self._odometry.anchor, self._odometry.pose), None
        found = self._odometry.add(scan.points, step, covariance)
        self._pipeline.learn_own_parts(self._odometry.pose)
        is_credible = last and self._is_credible(found, before, step)
        if is_credible and found and not self._may_be_carried(odom):
            link = self._anchor_time, found
            self._pipeline.timing.learn_lag(found.pose[2] - before[2] - step[2])
        self._last = odom
        if self._odometry.is_anchor:
            self._anchor_time = odom.time
        return ScanObservation(scan, odom.time, self._odometry.is_anchor, link)

    def _may_be_carried(self, odom: OdometrySample) -> bool:
        """Whether the scans stand still because all that they show moves along with the robot.

        A cart ahead in a bare corridor looks like spinning wheels, until another sensor's reading
        changes.
        """
        place = self._odometry.pose[:2]
        since, then = self._stall or (odom, place)
        driven = math.dist(odom.pose[:2], since.pose[:2])
        has_moved = math.dist(place, then) > min(_STANDS[0] * driven, _STANDS[1])
        now, before = odom.signature, since.signature
        is_known = now is not None and before is not None and now is not before
        if has_moved or not is_known or driven < _TELLING[0] or self._odometry.is_anchor:
            self._stall = odom, place
            return False
        if math.dist(now, before) > _STEADY and driven > _STUCK / 2:  # type: ignore[arg-type]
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
