"""The laser's own motion: odometry sharpened by scan matching, or scan matching alone."""

import math

import numpy as np

from estimation_nodes.core import Array, between, compose, invert, move, wrap
from estimation_nodes.scans import Match, ScanOdometry, thin

_FEWEST = 25  # thinned points; fewer may all be one target
_MOST = 300
_SILENCE = 1.0  # s after which another laser takes over, or a lost match is given up
_SLIP = np.array([[0.1, 0.1], [0.1, 0.1], [0.05, 0.25]])  # of odometry, per metre and per radian
_ACCELERATION = np.array([1.5, 1.5, 3.0])  # m/s² and rad/s², without odometry
_UNKNOWN_SPEED = np.array([1.0, 1.0, 0.7])  # m/s and rad/s
_PINNED = 0.05**-2  # 1/m² of information, in the direction that has least
_PROBATION = 3  # scans in a row that must pin the laser down before matches are believed
_BELIEF = 10.0  # s for which they then are, as along a bare corridor
_FITS = 0.7  # of the points
_TRIAL_COVARIANCE = np.diag([0.05, 0.05, 0.05]) ** 2  # A scan on trial may be off by this much.
_BRAKING = 1.0, 0.1  # 1/s, of a motion that a scan confirms not at all, and in part


class EgoMotion:
    """Tracks are kept in a steady frame, in which walls stand still. `correction` is the pose in
    it of the frame that they are reported in, which drifts or rides on the robot.
    """

    def __init__(self) -> None:
        self.has_slipped = False  # the latest scan may be out of line with the earlier ones
        self.fits = False  # it lay well on them
        self._correction, self._twist, self._last_step = np.zeros((3, 3))
        self.laser = ""  # Only the scans of this frame are matched.
        self._odometry, self._streak = ScanOdometry(), 0
        self._time = self._pinned = self._matched = self._walled = -math.inf
        self._pose = np.zeros(3)

    def correction(self, stamp: float) -> Array:
        ahead = min(max(stamp - self._time, -_SILENCE), _SILENCE)
        return compose(self._correction, self._twist * ahead)

    def is_pinned(self, stamp: float) -> bool:
        """Whether scans have lately fixed the motion in every direction."""
        return stamp - self._pinned < _SILENCE

    def sees_walls(self, stamp: float) -> bool:
        """Whether scans have lately matched, if only across a bare corridor."""
        return stamp - self._walled < _SILENCE or stamp - self._pinned < _BELIEF

    def follows(self, laser: str, stamp: float) -> bool:
        return laser == self.laser or stamp - self._time > _SILENCE

    def agreement(self, stamp: float, points: Array) -> float:
        """Rate how well thinned points of any laser, in the odometry's frame, fit the walls."""
        if stamp - self._time > _SILENCE:
            return 0.0
        local = move(
            between(self._pose, self.correction(stamp)), points[:: len(points) // _MOST + 1]
        )
        return self._odometry.agreement(local, np.zeros(3), _TRIAL_COVARIANCE)

    def update(
        self, laser: str, stamp: float, pose: Array, points: Array, has_odometry: bool
    ) -> None:
        """`pose` and `points` are in the steady frame, by the correction as it was predicted."""
        predicted, dt = self.correction(stamp), stamp - self._time
        if laser != self.laser or dt > _SILENCE:
            self._odometry, self._pose, dt = ScanOdometry(), pose, _SILENCE
        step = between(self._pose, pose)
        step[2] = wrap(step[2])
        self.laser, self._time = laser, stamp
        deviations = self._odometry_error(step) if has_odometry else self._surprise(dt)
        if has_odometry:
            self._twist, self.has_slipped = np.zeros(3), False
            if deviations.max() < 1e-5:
                return
        local = thin(move(invert(pose), points))
        local = local[:: len(local) // _MOST + 1] if len(local) >= _FEWEST else local[:0]
        expected = compose(self._odometry.pose, step)
        found = self._odometry.add(local, step, np.diag(deviations**2 + 1e-10))
        if not (has_odometry or self._believes(found)):
            found = None
        self.fits = found is not None and found.agreement > _FITS
        self._pose = compose(pose, between(expected, self._odometry.pose)) if found else pose
        before, self._correction = self._correction, compose(self._pose, between(pose, predicted))
        if not has_odometry:
            self._learn_twist(between(before, self._correction) / dt, found is not None, dt)

    def _odometry_error(self, step: Array) -> Array:
        # Odometry that is stamped late errs as much when a motion ends as when it begins.
        moved, self._last_step = np.maximum(np.abs(step), np.abs(self._last_step)), step
        return _SLIP @ np.array([math.hypot(moved[0], moved[1]), moved[2]])

    def _surprise(self, dt: float) -> Array:
        """By how much the step may differ from the one before."""
        if self._time - self._matched < 1.5 * dt:
            return _ACCELERATION * dt**2 + 0.005
        return _UNKNOWN_SPEED * min(dt, 0.3)

    def _believes(self, found: Match | None) -> bool:
        """In the open, the ground or a bush now and then matches by chance."""
        pins = found is not None and np.linalg.eigvalsh(found.information[:2, :2])[0] > _PINNED
        if found is not None and found.agreement > _FITS:
            self._walled = self._time
        self._streak = self._streak + 1 if pins else 0
        is_believed = self._time - self._pinned < _BELIEF or self._streak >= _PROBATION
        if pins and is_believed:
            self._pinned = self._time
        self.has_slipped = self.is_pinned(self._time) if found is None else pins and not is_believed
        return is_believed

    def _learn_twist(self, measured: Array, is_matched: bool, dt: float) -> None:
        if is_matched and self._streak:
            self._twist, self._matched = measured, self._time
            return
        self._twist = self._twist * math.exp(-_BRAKING[is_matched] * dt)
        if is_matched:
            self._twist[2], self._matched = measured[2], self._time
