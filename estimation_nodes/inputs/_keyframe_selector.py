"""Thin a stream of samples to one per short stretch of motion."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from estimation_nodes.inputs._samples import FieldSample, OdometrySample

_WINDOW = 0.35  # of the spacing; short enough not to smear the field


class KeyframeSelector:
    """Averages the samples near each keyframe, so that a fast, noisy sensor is not wasted."""

    def __init__(self, distance: float, turn: float) -> None:
        self._distance, self._turn = distance, turn
        self._recent: deque[FieldSample] = deque(maxlen=100)
        self._last: OdometrySample | None = None

    def add(self, sample: FieldSample) -> FieldSample | None:
        self._recent.append(sample)
        if self._last is None and sample.blind:
            return None
        # The first reading after a jump tells best whether the robot moved.
        if self._last and self._last.jump is not sample.odom.jump:
            self._recent = deque([sample], self._recent.maxlen)
        elif self._last and self._separation(self._last, sample.odom) < 1:
            return None
        self._last = sample.odom
        near = [
            old
            for old in self._recent
            if not old.blind and self._separation(old.odom, sample.odom) <= _WINDOW
        ]
        self._recent.clear()
        if len(near) <= 1:
            return near[0] if near else sample
        rows = [(o.odom.time, o.odom.moving_time, o.odom.height) for o in near]
        time, moving_time, height = np.mean(rows, axis=0).tolist()
        pose, reading, lever = np.mean([(o.odom.pose, o.reading, o.lever) for o in near], axis=0)
        stamp = time - sample.odom.clock_offset
        odom = replace(sample.odom, stamp=stamp, moving_time=moving_time, height=height, pose=pose)
        return FieldSample(odom, reading, lever, effort=np.mean([o.effort for o in near], axis=0))

    def _separation(self, first: OdometrySample, second: OdometrySample) -> float:
        x, y, yaw = (second.pose - first.pose).tolist()
        distance = math.hypot(x, y, second.height - first.height)
        return max(distance / self._distance, abs(yaw) / self._turn)
