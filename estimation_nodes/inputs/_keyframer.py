"""Thin a stream of samples to one per short stretch of motion."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from estimation_nodes.inputs._odometer import Fix
from estimation_nodes.inputs._synchronizer import Sample

_WINDOW = 0.35  # of the spacing; short enough not to smear the field


class Keyframer:
    """Averages the samples near each keyframe, so that a fast, noisy sensor is not wasted."""

    def __init__(self, distance: float, turn: float) -> None:
        self._distance, self._turn = distance, turn
        self._recent: deque[Sample] = deque(maxlen=100)
        self._last: Fix | None = None

    def add(self, sample: Sample) -> Sample | None:
        self._recent.append(sample)
        if self._last and self._separation(self._last, sample.fix) < 1:
            return None
        self._last = sample.fix
        near = [old for old in self._recent if self._separation(old.fix, sample.fix) <= _WINDOW]
        self._recent.clear()
        if len(near) == 1:
            return sample
        rows = [(o.fix.time, o.fix.moving_time, o.fix.height) for o in near]
        time, moving_time, height = np.mean(rows, axis=0).tolist()
        pose, reading, lever = np.mean([(o.fix.pose, o.reading, o.lever) for o in near], axis=0)
        stamp = time - sample.fix.clock_offset
        fix = replace(sample.fix, stamp=stamp, moving_time=moving_time, height=height, pose=pose)
        return Sample(fix, reading, lever)

    def _separation(self, first: Fix, second: Fix) -> float:
        x, y, yaw = (second.pose - first.pose).tolist()
        distance = math.hypot(x, y, second.height - first.height)
        return max(distance / self._distance, abs(yaw) / self._turn)
