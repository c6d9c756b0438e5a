"""Check a laser localizer against our own sensors, and decide when to give it a pose."""

import math
from dataclasses import replace

import numpy as np

from estimation_nodes.core import (
    Array,
    MissingTransformError,
    PoseEstimate,
    compose,
    to_planar,
    wrap,
)
from estimation_nodes.localization._localizer import Localizer
from estimation_nodes.localization._update import Update

_PROOF = 2.0  # m; a robot that was carried seems to fit its old place for less than this
_TURNED = 0.5  # rad
_DEVIATIONS = 4.0  # of our own estimate, within which the other may well be the better one
_STALE = 3.0  # s without map -> odom, after which the other localizer has no pose
_REPEAT = 10.0  # s between first poses
_ODOMETRY_AGE = 0.5  # s
_MOST_TRIES = 3
_PEACE = 10.0  # m of agreement that show that a correction has held
_LEAST_SPREAD = np.diag([0.15, 0.15, 0.1]) ** 2  # lets amcl's particles settle on the walls


class Guard:
    """Reads the other localizer's belief from its map -> odom, and never builds on it.

    Only metres in which the sensors bear our own pose out count for or against the other.
    """

    def __init__(self, localizer: Localizer) -> None:
        self._localizer = localizer
        self.state, self.trouble, self.corrections = "unsure", "", 0
        self._update: Update | None = None
        self._unjudged = self._disputed = self._agreed = 0.0  # m
        self._tries = 0
        self._offered_at = -math.inf

    def weigh(self, update: Update) -> None:
        if self._update and self._update.is_sure and update.is_sure:
            self._unjudged += math.dist(self._update.odometry[:2], update.odometry[:2])
        self._update = update

    def check(self, estimate: PoseEstimate, is_heard: bool) -> PoseEstimate | None:
        """The pose to give the other localizer now, if any. `is_heard` says that it listens."""
        distance, self._unjudged = self._unjudged, 0.0
        if not self._localizer.is_proven:
            return self._withhold("unsure")
        frames, names = self._localizer.context.frames, self._localizer.suite.odometry
        link = self._localizer.parameters.global_frame_id, names.odom_frame
        try:
            odometry = frames.lookup(link[1], names.base_frame, estimate.stamp, _ODOMETRY_AGE)
        except MissingTransformError as error:
            # The other needs this transform too, so its own may be where we do not listen.
            return self._withhold("blind", f"The guard cannot check anything: {error}.")
        try:
            frames.lookup(*link, estimate.stamp, _STALE)
        except MissingTransformError:
            return self._introduce(estimate, is_heard, link)
        self._offered_at = -math.inf
        # The newest correction, as amcl dates its own into the future.
        other = compose(to_planar(frames.lookup(*link)), to_planar(odometry))
        return self._compare(estimate, other, distance, is_heard)

    @property
    def _is_sure(self) -> bool:
        return bool(self._update and self._update.is_sure)

    def _withhold(self, state: str, trouble: str = "") -> PoseEstimate | None:
        self.state, self.trouble, self._disputed = state, trouble, 0.0
        return None

    def _introduce(
        self, estimate: PoseEstimate, is_heard: bool, link: tuple[str, str]
    ) -> PoseEstimate | None:
        self._withhold("alone", f"No other localizer broadcasts {' -> '.join(link)}.")
        if not (is_heard and self._is_sure) or abs(estimate.stamp - self._offered_at) < _REPEAT:
            return None
        self._offered_at, (x, y) = estimate.stamp, estimate.pose[:2]
        text = f"Gave the other localizer its first pose: x {x:.2f}, y {y:.2f}."
        self._localizer.context.notices.inform("guard_start", text)
        return _widened(estimate)

    def _compare(
        self, estimate: PoseEstimate, other: Array, distance: float, is_heard: bool
    ) -> PoseEstimate | None:
        gap, turn = math.dist(other[:2], estimate.pose[:2]), abs(wrap(other[2] - estimate.pose[2]))
        x, y, yaw = _DEVIATIONS * np.sqrt(estimate.covariance.diagonal())
        tolerance = self._localizer.parameters.guard_tolerance
        if gap <= max(tolerance, x, y) and turn <= max(_TURNED, yaw):
            self._agreed += distance
            if self._agreed >= _PEACE:
                self._tries = 0
            return self._withhold("agrees")
        self.state, self._disputed = "disagrees", self._disputed + distance
        offset = f"{gap:.1f} m and {math.degrees(turn):.0f} degrees"
        self.trouble = f"The other localizer is {offset} from where the field puts the robot."
        if self._disputed < _PROOF:
            return None
        self._agreed = 0.0
        if self._tries >= _MOST_TRIES:
            self.state = "ignored"
            self.trouble += (
                f" {_MOST_TRIES} corrections did not hold, so no more are sent. Do both maps have "
                "the same origin, and does it take initialpose?"
            )
        elif not is_heard:
            self.trouble += " Nobody listens to initialpose."
        elif self._is_sure:
            self._disputed, self._tries = 0.0, self._tries + 1
            self.corrections += 1
            text = f"Corrected the other localizer by {offset}."
            self._localizer.context.notices.warn("guard", text)
            return _widened(estimate)
        return None


def _widened(estimate: PoseEstimate) -> PoseEstimate:
    return replace(estimate, covariance=estimate.covariance + _LEAST_SPREAD)
