"""Decide which axes to use, and when to stop believing the magnetometer."""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array, between
from estimation_nodes.filters import Cusum
from estimation_nodes.inputs.checks._axes_evidence import AXES, KEPT, WINDOW, AxesEvidence
from estimation_nodes.inputs.magnetometers._samples import EFFORT_SIZE, FieldSample
from estimation_nodes.inputs.odometry._samples import Jump

_CHANGE_THRESHOLD = 10.0  # Other axes must beat the configured ones by this many nats.
_REVISION_THRESHOLD = 4.0  # They must beat axes that were found here by only this many.
_UNRELATED_THRESHOLD = 15.0  # At this many nats, the readings count as unrelated to the motion.
_MOTOR_RESIDUAL = 0.15  # This share of the motors' field remains after it has been taken out.
_SHARES_VERTICAL = np.abs(AXES[:, 2] @ AXES[:, 2].T) == 1
_SENSE = np.cross(AXES[:, 0], AXES[:, 1]).sum(1)  # This is the sense of turning about the vertical.
# Axes that differ by a half turn or in the sign of z fit a path equally well.
_ALIKE = np.abs(np.einsum("aij,bij->ab", AXES[:, :2], AXES[:, :2])) == 2


class AxesCheck:
    """Chooses among the 48 axis permutations, and finds when the readings fit none of them."""

    def __init__(self) -> None:
        self.axes: Array = AXES[0]
        self.distrusted: tuple[tuple[float, float], ...] = ()  # Each is a start and an end time.
        # By this many nats `axes` beat the mirrored choices, and those turned by a quarter turn.
        self.handedness_lead = self.turn_lead = 0.0
        self._choice, self._is_proven = 0, False
        self._evidence = AxesEvidence()
        self._gain = np.zeros((EFFORT_SIZE, 3))
        self._window: list[FieldSample] = []
        self._windows: deque[list[FieldSample]] = deque(maxlen=KEPT)
        self._last: Jump | None = None
        self._count = self._distrusted_count = self._last_distrusted = 0  # These count windows.
        self._divergence = np.zeros((2, 3, 3))
        self._sum = np.zeros(3)

    @property
    def is_distrusting(self) -> bool:
        return bool(self.distrusted) and self.distrusted[-1][1] == math.inf

    @property
    def distrusted_share(self) -> float:
        return self._distrusted_count / max(self._count, 1)

    def adopt(self, axes: Array) -> None:
        """Use axes that a map has proven, and never change them again."""
        self.prefer(axes)
        self._is_proven, self.turn_lead = True, max(self.turn_lead, 0.0)

    def prefer(self, axes: Array) -> None:
        """Use these axes until the drive gives evidence against them."""
        self._choice = int(np.abs(AXES - axes).sum((1, 2)).argmin())
        self.axes = AXES[self._choice]

    def allow_for(self, motor_gain: Array) -> None:
        """Weigh all windows again without the motors' field, which can pass for a quarter turn."""
        self._gain, self._evidence = motor_gain, AxesEvidence()
        for window in self._windows:
            self._weigh(window)

    def add(self, keyframe: FieldSample) -> None:
        odom = keyframe.odom
        if keyframe.blind or odom.jump is not self._last:
            self._window.clear()
        self._last = odom.jump
        if keyframe.blind:
            return
        self._window.append(keyframe)
        if len(self._window) < WINDOW:
            return
        window, self._window = self._window, []
        self._windows.append(window)
        self._add_divergence(*self._weigh(window))
        by_window = self._evidence.log_likelihoods()
        total = by_window.sum(0)
        self._watch(by_window[:, total.argmax()].tolist())
        if not self._is_proven:
            self._choose(total)

    def _weigh(self, window: list[FieldSample]) -> tuple[Array, Array]:
        rows = [(k.odom.pose, k.lever, k.reading, k.effort @ self._gain) for k in window]
        poses, levers, readings, motors = np.array(rows).transpose(1, 0, 2)
        readings = readings - motors
        variance = _MOTOR_RESIDUAL**2 * float((motors**2).sum(1).mean())
        self._evidence.add(between(poses[0], poses), levers, readings, variance)
        return poses, readings

    def _watch(self, evidence: list[float]) -> None:
        """Test whether the readings ignore the robot's turns, given each window's evidence.

        It is summed anew each time, since the axes and bias that suit one window may not suit all.
        """
        self._count += 1
        test = Cusum(_UNRELATED_THRESHOLD)
        for nats in evidence:
            test.add(-nats)
        if test.total > test.threshold and not self.is_distrusting:
            self.distrusted += ((self._windows[-test.run][0].odom.time, math.inf),)
        elif not test.total and self.is_distrusting:
            end = self._windows[-1][0].odom.time
            self.distrusted = (*self.distrusted[:-1], (self.distrusted[-1][0], end))
        if self.is_distrusting:
            self._distrusted_count += min(test.run, self._count - self._last_distrusted)
            self._last_distrusted = self._count

    def _choose(self, total: Array) -> None:
        best = int(total.argmax())
        lead = total[best] - total[self._choice]
        if total[best] > _CHANGE_THRESHOLD and lead > (
            _REVISION_THRESHOLD if self._choice else _CHANGE_THRESHOLD
        ):
            self._choice = self._likeliest(np.flatnonzero(_ALIKE[best]))
            self.axes = AXES[self._choice]
        turned = _SHARES_VERTICAL[self._choice] & (_SENSE[self._choice] == _SENSE)
        own = total[self._choice]
        self.handedness_lead = float(own - max(total[~turned].max(), 0.0))
        self.turn_lead = float(own - total[turned & ~_ALIKE[self._choice]].max())

    def _likeliest(self, alike: Array) -> int:
        """Among axes that fit alike, prefer a field that points down and has its sources below."""
        axes = AXES[alike]
        # A mere turn about the vertical is likeliest, even where the field points up.
        is_turned_only = (axes[:, 2, 2] == 1) & (np.linalg.det(axes) > 0)
        upright = is_turned_only if is_turned_only.any() else axes[:, 2] @ self._sum <= 0
        from_below = np.einsum("aij,ak,ijk->a", axes[:, :2], axes[:, 2], self._divergence)
        return int(alike[np.argmax(np.where(upright, from_below, -np.inf))])

    def _add_divergence(self, poses: Array, readings: Array) -> None:
        """Sum the evidence that the field diverges where it points up, as above its sources."""
        steps = between(poses[:-1], poses[1:])
        ways = steps[:, :2] * (np.abs(steps[:, 2:]) < 0.05)
        changes, levels = np.diff(readings, axis=0), readings[1:] + readings[:-1]
        levels = levels - levels.mean(0)
        self._divergence += np.einsum("ni,nj,nk->ijk", ways, changes, levels)
        self._sum += readings.mean(0)
