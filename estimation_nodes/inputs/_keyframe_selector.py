"""Thin streams of samples to one keyframe per short stretch of motion."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation_nodes.inputs._samples import FieldSample, Keyframe, OdometrySample

_WINDOW = 0.35  # of the spacing; short enough not to smear the field
_GUESSED = 0.15  # s between keyframes while the motion is only guessed


class KeyframeSelector:
    """Averages the samples near each keyframe, so that a fast, noisy sensor is not wasted."""

    def __init__(self, distance: float, turn: float, sensors: int = 1) -> None:
        self._distance, self._turn = distance, turn
        self._recent = [deque[FieldSample](maxlen=100) for _ in range(sensors)]
        self._last: OdometrySample | None = None

    def add(self, samples: Sequence[FieldSample]) -> Keyframe | None:
        """Samples of one instant."""
        odom = samples[0].odom
        # The first reading after a jump tells best whether the robot moved.
        has_jumped = self._last is not None and self._last.jump is not odom.jump
        for recent in self._recent if has_jumped else ():
            recent.clear()
        for sample in samples:
            self._recent[sample.sensor].append(sample)
        if self._last is None:
            if all(sample.blind for sample in samples):
                return None
        elif not has_jumped and self._separation(self._last, odom) < 1:
            return None
        self._last = odom
        chosen = tuple(self._chosen(sensor, odom) for sensor in range(len(self._recent)))
        leads = (chosen[each.sensor] for each in samples if not chosen[each.sensor].blind)
        return Keyframe(next(leads, samples[0]).odom, chosen)

    def _chosen(self, sensor: int, odom: OdometrySample) -> FieldSample:
        recent = self._recent[sensor]
        near = [
            old for old in recent if not old.blind and self._separation(old.odom, odom) <= _WINDOW
        ]
        if not recent:
            return FieldSample.silent(odom, sensor)
        latest = recent[-1]
        recent.clear()
        if len(near) <= 1:
            return near[0] if near else latest
        rows = [(o.odom.time, o.odom.moving_time, o.odom.height) for o in near]
        time, moving_time, height = (sum(each) / len(near) for each in zip(*rows, strict=True))
        pose, reading, lever = np.mean([(o.odom.pose, o.reading, o.lever) for o in near], axis=0)
        stamp, effort = time - odom.clock_offset, np.mean([o.effort for o in near], axis=0)
        mean = replace(odom, stamp=stamp, moving_time=moving_time, height=height, pose=pose)
        return FieldSample(mean, reading, lever, "", effort, sensor)

    def _separation(self, first: OdometrySample, second: OdometrySample) -> float:
        x, y, yaw = (second.pose - first.pose).tolist()
        distance = math.hypot(x, y, second.height - first.height)
        guessed = (second.guessed_time - first.guessed_time) / _GUESSED
        return max(distance / self._distance, abs(yaw) / self._turn, guessed)
