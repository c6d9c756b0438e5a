"""Decide which axes to use, and when to stop believing the magnetometer."""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array, between
from estimation_nodes.inputs._axes_evidence import AXES, KEPT, WINDOW, AxesEvidence
from estimation_nodes.inputs._samples import EFFORT_SIZE, FieldSample, Jump

_OVERRULE = 10.0  # nats by which other axes must beat the user's; healthy runs reach 6
_REVISE = 4.0  # the same, for axes that were found here
_DISTRUST = 15.0  # nats; healthy runs reach 3
_LEFT_BY_MOTORS = 0.15  # of their field, after it has been taken out
_SHARES_VERTICAL = np.abs(AXES[:, 2] @ AXES[:, 2].T) == 1
_SENSE = np.cross(AXES[:, 0], AXES[:, 1]).sum(1)  # of turning about that vertical
# Axes that differ by a half turn or in the sign of z fit a path equally well.
_ALIKE = np.abs(np.einsum("aij,bij->ab", AXES[:, :2], AXES[:, :2])) == 2


class AxesCheck:
    def __init__(self) -> None:
        self.axes: Array = AXES[0]
        self.distrusted: tuple[tuple[float, float], ...] = ()  # spans of time
        self.handedness_lead = self.turn_lead = 0.0  # nats by which `axes` beat those rivals
        self._choice, self._is_proven = 0, False
        self._evidence = AxesEvidence()
        self._gain = np.zeros((EFFORT_SIZE, 3))
        self._window: list[FieldSample] = []
        self._windows: deque[list[FieldSample]] = deque(maxlen=KEPT)
        self._start = 0.0
        self._last: Jump | None = None
        self._starts: deque[float] = deque(maxlen=KEPT)
        self._count = self._distrusted_count = self._last_distrusted = 0  # of windows
        self._divergence = np.zeros((2, 3, 3))
        self._sum = np.zeros(3)

    @property
    def is_distrusting(self) -> bool:
        return bool(self.distrusted) and self.distrusted[-1][1] == math.inf

    @property
    def distrusted_share(self) -> float:
        return self._distrusted_count / max(self._count, 1)

    def adopt(self, axes: Array) -> None:
        """Those that a map has proven, for good."""
        self.prefer(axes)
        self._is_proven, self.turn_lead = True, max(self.turn_lead, 0.0)

    def prefer(self, axes: Array) -> None:
        """Until the drive speaks against them."""
        self._choice = int(np.abs(AXES - axes).sum((1, 2)).argmin())
        self.axes = AXES[self._choice]

    def allow_for(self, motor_gain: Array) -> None:
        """The motors' field can pass for a quarter turn, so the choice is made afresh."""
        self._gain, self._evidence = motor_gain, AxesEvidence()
        for window in self._windows:
            self._weigh(window)
        total = self._evidence.log_likelihoods().sum(0) if self._windows else None
        if total is not None and not self._is_proven and total[self._choice] - total[0] < _OVERRULE:
            self._choice, self.axes = 0, AXES[0]

    def add(self, keyframe: FieldSample) -> None:
        odom = keyframe.odom
        if keyframe.blind or odom.jump is not self._last:
            self._window.clear()
        self._last = odom.jump
        if keyframe.blind:
            return
        if not self._window:
            self._start = odom.time
        self._window.append(keyframe)
        if len(self._window) < WINDOW:
            return
        window, self._window = self._window, []
        self._windows.append(window)
        self._add_divergence(*self._weigh(window))
        by_window = self._evidence.log_likelihoods()
        total = by_window.sum(0)
        self._watch(by_window[:, total.argmax()].tolist())
        if not (self.is_distrusting or self._is_proven):
            self._choose(total)

    def _weigh(self, window: list[FieldSample]) -> tuple[Array, Array]:
        rows = [(k.odom.pose, k.lever, k.reading, k.effort @ self._gain) for k in window]
        poses, levers, readings, motors = np.array(rows).transpose(1, 0, 2)
        readings = readings - motors
        left = _LEFT_BY_MOTORS**2 * float((motors**2).sum(1).mean())
        self._evidence.add(between(poses[0], poses), levers, readings, left)
        return poses, readings

    def _watch(self, evidence: list[float]) -> None:
        """A cumulative sum of the evidence that the readings ignore the robot's turns.

        It is summed anew each time, since the axes and bias that suit one window may not suit all.
        """
        self._starts.append(self._start)
        self._count += 1
        suspicion, suspects = 0.0, 0
        for nats in evidence:
            suspects = suspects + 1 if suspicion else 1
            suspicion = min(max(suspicion - nats, 0.0), 2 * _DISTRUST)
        if suspicion > _DISTRUST and not self.is_distrusting:
            self.distrusted += ((self._starts[-suspects], math.inf),)
        elif not suspicion and self.is_distrusting:
            self.distrusted = (*self.distrusted[:-1], (self.distrusted[-1][0], self._start))
        if self.is_distrusting:
            self._distrusted_count += min(suspects, self._count - self._last_distrusted)
            self._last_distrusted = self._count

    def _choose(self, total: Array) -> None:
        best = int(total.argmax())
        lead = total[best] - total[self._choice]
        if total[best] > _OVERRULE and lead > (_REVISE if self._choice else _OVERRULE):
            self._choice = 0 if _ALIKE[best, 0] else self._likeliest(np.flatnonzero(_ALIKE[best]))
            self.axes = AXES[self._choice]
        turned = _SHARES_VERTICAL[self._choice] & (_SENSE[self._choice] == _SENSE)
        own = total[self._choice]
        self.handedness_lead = float(own - max(total[~turned].max(), 0.0))
        self.turn_lead = float(own - total[turned & ~_ALIKE[self._choice]].max())

    def _likeliest(self, alike: Array) -> int:
        """The field points down, as in the northern hemisphere, and comes from below."""
        axes = AXES[alike]
        is_turned_only = (axes[:, 2, 2] == 1) & (np.linalg.det(axes) > 0)
        upright = is_turned_only if is_turned_only.any() else axes[:, 2] @ self._sum <= 0
        from_below = np.einsum("aij,ak,ijk->a", axes[:, :2], axes[:, 2], self._divergence)
        return int(alike[np.argmax(np.where(upright, from_below, -np.inf))])

    def _add_divergence(self, poses: Array, readings: Array) -> None:
        """Above its sources, a field spreads sideways where it points up."""
        steps = between(poses[:-1], poses[1:])
        ways = steps[:, :2] * (np.abs(steps[:, 2:]) < 0.05)
        changes, levels = np.diff(readings, axis=0), readings[1:] + readings[:-1]
        levels = levels - levels.mean(0)
        scale = np.linalg.norm(changes) * np.linalg.norm(levels) + 1e-9
        self._divergence += np.einsum("ni,nj,nk->ijk", ways, changes, levels) / scale
        self._sum += readings.mean(0)
