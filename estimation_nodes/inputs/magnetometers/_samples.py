"""What magnetometer records become on their way to an estimator."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from estimation_nodes.core import Array, between
from estimation_nodes.inputs.odometry._samples import OdometrySample

EFFORT_SIZE = 16
_SAME_SPOT = 0.035, 0.1  # m and rad within which averaging does not smear the field
_MOST_WAITING = 2_000


@dataclass(frozen=True, slots=True)
class FieldSample:
    """A reading (µT) and the sensor's place, both in the robot's levelled frame."""

    odom: OdometrySample
    reading: Array
    lever: Array
    blind: str = ""  # Why it is unusable, if it is: "silent", "frozen" or "saturated".
    effort: Array = field(default_factory=lambda: np.zeros(EFFORT_SIZE))  # See `_motor_bias`.
    sensor: int = 0

    @classmethod
    def silent(cls, odom: OdometrySample, sensor: int = 0) -> "FieldSample":
        return cls(odom, np.zeros(3), np.zeros(3), "silent", sensor=sensor)


@dataclass(frozen=True, slots=True)
class FieldObservation:
    """A sample of each magnetometer from near one keyframe. Its arrays have a row for each."""

    odom: OdometrySample
    samples: tuple[FieldSample, ...]
    velocity: Array  # The robot's, along its own axes.

    @property
    def readings(self) -> Array:
        return np.array([sample.reading for sample in self.samples])

    @property
    def levers(self) -> Array:
        return np.array([sample.lever for sample in self.samples])

    @property
    def shifts(self) -> Array:
        """From the keyframe's pose to where the robot was at each sample."""
        shifts = np.zeros((len(self.samples), 3))
        for row, sample in zip(shifts, self.samples, strict=True):
            if sample.odom.time != self.odom.time:
                row[:] = between(self.odom.pose, sample.odom.pose)
        return shifts

    @property
    def is_blind(self) -> Array:
        return np.array([bool(sample.blind) for sample in self.samples])

    @property
    def lead(self) -> FieldSample:
        """The first sample that is not blind, if there is one."""
        return next((sample for sample in self.samples if not sample.blind), self.samples[0])


class SampleQueue:
    """Holds one magnetometer's samples until a keyframe claims them."""

    def __init__(self) -> None:
        self._samples: deque[FieldSample] = deque(maxlen=_MOST_WAITING)
        self.time = -math.inf  # That of the latest sample.

    def add(self, sample: FieldSample) -> None:
        self._samples.append(sample)
        self.time = sample.odom.time

    def take(self, odom: OdometrySample) -> FieldSample | None:
        """Average the samples just before this pose, so that a fast, noisy sensor is not wasted."""
        samples = []
        while self._samples and self._samples[0].odom.time <= odom.time:
            if (sample := self._samples.popleft()).odom.jump is odom.jump:
                samples.append(sample)
        if not samples:
            # A keyframe at the start or after a jump has no samples behind it.
            ahead = self._samples[0] if self._samples else None
            is_near = ahead and ahead.odom.jump is odom.jump and _is_near(ahead.odom, odom)
            return self._samples.popleft() if is_near else None
        latest = samples[-1]
        near = [each for each in samples if not each.blind and _is_near(each.odom, latest.odom)]
        if len(near) <= 1:
            return near[0] if near else latest
        time, height = np.mean([(each.odom.time, each.odom.height) for each in near], axis=0)
        pose, reading, lever = np.mean([(s.odom.pose, s.reading, s.lever) for s in near], axis=0)
        mean = replace(latest.odom, stamp=time - odom.clock_offset, height=height, pose=pose)
        effort = np.mean([each.effort for each in near], axis=0)
        return FieldSample(mean, reading, lever, "", effort, latest.sensor)


def _is_near(first: OdometrySample, second: OdometrySample) -> bool:
    x, y, yaw = (second.pose - first.pose).tolist()
    distance = math.hypot(x, y, second.height - first.height)
    return distance <= _SAME_SPOT[0] and abs(yaw) <= _SAME_SPOT[1]
