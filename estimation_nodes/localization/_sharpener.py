"""Sharpen the field's pose by matching scans to the map's walls."""

import math
from collections import deque
from functools import partial

import numpy as np

from estimation_nodes.core import Array, Finding, Occupancy, Verdict, between, wrap
from estimation_nodes.inputs import MotionParameters, OdometrySample, dead_reckon
from estimation_nodes.localization._map_tracker import MapTracker
from estimation_nodes.localization._record import State
from estimation_nodes.scans import ScanInput, Surface, match

_MOVED = 0.08  # m or rad from one match to the next
_RETRY = 0.5  # s between matches at rest, while there is no lock
_VAGUE = 0.8  # m; from a pose more uncertain than this, a scan may fit the wrong place
_AGREES = 0.5  # of a scan's points
_PATIENCE = 10  # scans in a row that do not fit
_CONTRADICTS = 16.0  # squared standard deviations
_FIELD_MEMORY = 2.0  # m of path over which the field's estimate errs alike
_MAP_ERROR = np.diag([0.015, 0.015, 0.005]) ** 2
_SLIP = np.diag([0.01, 0.01, 0.03]) ** 2
_FIELD_ERROR = np.diag([0.08, 0.08, 0.05]) ** 2
_JUDGED = 50  # scans
_WRONG_LASER = (
    "The scans do not fit the map's walls where the field puts the robot. Check the laser's "
    "transform, and whether the room has been rearranged."
)
_WRONG_POSE = (
    "The scans do not fit the map's walls, and the field has not confirmed the pose, so the robot "
    "may be somewhere else. Set its pose, or drive a few metres. If the pose is right, check the "
    "laser's transform."
)


class Sharpener:
    """A Kalman filter on odometry and scans, which the field starts and may overrule.

    The field says which aisle this is, and holds the pose along a bare corridor.
    """

    def __init__(self, floor: Occupancy, scans: ScanInput, parameters: MotionParameters) -> None:
        self.scans, self._parameters = scans, parameters
        self._surface = Surface.of(floor)
        self._fits: deque[bool] = deque(maxlen=_JUDGED)
        self._tried: OdometrySample | None = None
        self._release()

    def start_over(self) -> None:
        """How the scans fitted at another pose says nothing of the next."""
        self._fits.clear()
        self._release()

    def _release(self) -> None:
        self._lock: tuple[OdometrySample, Array, Array] | None = None
        self._misses = 0

    def locate(self, odom: OdometrySample, tracker: MapTracker) -> tuple[Array, Array]:
        pose, covariance = tracker.locate(odom)
        if not tracker.has_pose or (self._lock and odom.jump_since(self._lock[0])):
            self._release()
        if tracker.state is not State.TRACKING:
            self._fits.clear()
        if tracker.has_pose and self._is_due(odom):
            self._update(odom, pose, covariance, tracker.state is State.TRACKING)
        if self._lock is None:
            return pose, covariance
        sharp, own = self._reckon(odom, *self._lock)
        # Walls fit in the wrong aisle too, so only the field can vouch for a small covariance.
        return sharp, own + _MAP_ERROR if tracker.is_proven else covariance

    def findings(self, is_confirmed: bool) -> list[Finding]:
        found = self.scans.findings(Verdict.GOOD)
        if len(self._fits) == _JUDGED and sum(self._fits) < _JUDGED / 2:
            text = _WRONG_LASER if is_confirmed else _WRONG_POSE
            found.append(Finding("scan_mismatch", text, Verdict.DOUBTFUL, ongoing=True))
        return found

    def _is_due(self, odom: OdometrySample) -> bool:
        if self._tried is None:
            return True
        is_retry = self._lock is None and odom.time - self._tried.time > _RETRY
        return is_retry or math.dist(odom.pose, self._tried.pose) > _MOVED

    def _update(self, odom: OdometrySample, pose: Array, doubt: Array, is_tracking: bool) -> None:
        self._tried, guess = odom, None
        if self._lock:
            guess = self._reckon(odom, *self._lock)
            if is_tracking:
                distance = math.dist(odom.pose[:2], self._lock[0].pose[:2])
                guess = _with_field(*guess, pose, doubt + _FIELD_ERROR, distance / _FIELD_MEMORY)
            self._lock = guess and (odom, *guess)
        if guess is None and is_tracking and doubt[0, 0] + doubt[1, 1] < _VAGUE**2:
            guess = pose, doubt + _FIELD_ERROR
        start, prior = guess[0] if guess else pose, (guess[1] if guess else doubt) + _SLIP
        fit = partial(match, self._surface, guess=start, covariance=prior + _MAP_ERROR)
        view = self.scans.view_at(odom, lambda points: fit(points).agreement if guess else 0.0)
        if view is None or guess is None:
            return
        found = fit(view.points)
        fits = found.agreement > _AGREES
        if is_tracking:
            self._fits.append(fits)
        if fits and self._lock and not self._misses:
            self.scans.timing.learn_lag(found.pose[2] - start[2])
        self._misses = 0 if fits else self._misses + 1
        if fits:
            self._lock = odom, found.pose, np.linalg.inv(np.linalg.inv(prior) + found.information)
        elif self._misses >= _PATIENCE:
            self._release()

    def _reckon(
        self, odom: OdometrySample, since: OdometrySample, pose: Array, covariance: Array
    ) -> tuple[Array, Array]:
        step, duration = between(since.pose, odom.pose), odom.moving_time - since.moving_time
        return dead_reckon(self._parameters, pose, covariance, step, duration)


def _with_field(
    pose: Array, covariance: Array, field: Array, doubt: Array, share: float
) -> tuple[Array, Array] | None:
    """Take in a share of the field's estimate; nothing, if the two contradict each other."""
    gap = field - pose
    gap[2] = wrap(gap[2])
    if gap @ np.linalg.solve(covariance + doubt, gap) > _CONTRADICTS:
        return None
    gain = share * covariance @ np.linalg.inv(share * covariance + doubt)
    return pose + gain @ gap, covariance - gain @ covariance
