"""Pair each magnetometer reading with the pose and tilt that the robot had at its stamp."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core import (
    Array,
    MagneticField,
    MagneticFieldArray,
    MissingTransformError,
    Notices,
    levelling,
)
from estimation_nodes.inputs.magnetometers._magnetometers import Magnetometers
from estimation_nodes.inputs.magnetometers._parameters import MagnetometerParameters
from estimation_nodes.inputs.magnetometers._readings import Reading, ReadingCleaner
from estimation_nodes.inputs.magnetometers._samples import FieldSample
from estimation_nodes.inputs.magnetometers._selection import MagnetometerSelection
from estimation_nodes.inputs.magnetometers._stuck_axes import StuckAxes
from estimation_nodes.inputs.odometry._source import OdometrySource

_QUEUE = 2_000
_LONGEST_LAG = 2.0  # s by which one input may trail the other, or be silent


@dataclass
class _Channel:
    """One magnetometer's state."""

    cleaner: ReadingCleaner
    stuck: StuckAxes = field(default_factory=StuckAxes)
    heard_at: float = math.inf  # The odometry's time when its latest reading was paired.
    paired_time: float = -math.inf


class FieldInput:
    magnetometers: Magnetometers

    def __init__(
        self, parameters: MagnetometerParameters, odometry: OdometrySource, notices: Notices
    ) -> None:
        self._parameters, self._odometry, self._notices = parameters, odometry, notices
        self._selection = MagnetometerSelection(parameters, notices)
        self._use(self._selection.magnetometers)

    @property
    def unit(self) -> str:
        return next((each.cleaner.unit for each in self._channels if each.cleaner.unit), "")

    def is_silent(self, sensor: int) -> bool:
        latest = self._odometry.latest
        return bool(latest and latest.time - self._channels[sensor].heard_at > _LONGEST_LAG)

    def is_blind(self, sensor: int) -> bool:
        """Whether that magnetometer has been silent or stuck for a while now."""
        return self.is_silent(sensor) or self._channels[sensor].stuck.is_alarming

    def add(self, record: MagneticField | MagneticFieldArray) -> None:
        records = self._selection.add(record)
        if self._selection.magnetometers is not self.magnetometers:
            self._use(self._selection.magnetometers)
        for sensor, single in (part for each in records for part in self.magnetometers.split(each)):
            for reading in self._channels[sensor].cleaner.add(single):
                self._queue(reading)

    def samples(self) -> list[FieldSample]:
        """Return the readings that the odometry has caught up with since the last call."""
        latest, samples = self._odometry.latest, []
        while latest and self._pending and (reading := self._pending[0]).stamp <= latest.stamp:
            try:
                samples += self._sample(reading, latest.time)
            except MissingTransformError as error:
                self._missing_transform = str(error)
                if reading.stamp > latest.stamp - _LONGEST_LAG:
                    break
            self._pending.popleft()
        return samples

    def waiting_for(self) -> str:
        if self._stamp is None:
            return f"valid field readings on {self._selection.source}"
        latest = self._odometry.latest
        if latest and abs(lead := self._stamp - latest.stamp) > _LONGEST_LAG:
            side = "ahead of" if lead > 0 else "behind"
            return (
                f"field and odometry on one clock: the field's stamps are {abs(lead):.1f} s {side} "
                "the odometry's (one has stopped, or use_sim_time differs)"
            )
        return self._missing_transform and f"a transform: {self._missing_transform}"

    def _use(self, sensors: Magnetometers) -> None:
        self.magnetometers, numbers = sensors, range(len(sensors))
        self._channels = [
            _Channel(ReadingCleaner(self._parameters, self._notices, each, sensors.iron(each)))
            for each in numbers
        ]
        # Each one's frame and its pose on the base, as last used.
        self.mounts: list[tuple[str, Array]] = [("", np.eye(4)) for _ in numbers]
        self._pending: deque[Reading] = deque(maxlen=_QUEUE * len(sensors))
        self._stamp: float | None = None
        self._missing_transform, self._watcher = "", 0

    def _queue(self, reading: Reading) -> None:
        # Whatever is stamped far later than a newer reading would block the queue for good.
        while self._pending and self._pending[-1].stamp > reading.stamp + _LONGEST_LAG:
            self._pending.pop()
        self._pending.append(reading)
        self._stamp = reading.stamp
        # One sensor alone tells whether the robot stands, since each has a bias of its own.
        if self.is_blind(self._watcher) and not self.is_blind(reading.sensor):
            self._watcher = reading.sensor
        if reading.sensor == self._watcher:
            self._odometry.sense(reading.stamp, reading.field)

    def _sample(self, reading: Reading, now: float) -> list[FieldSample]:
        odom, channel = self._odometry.at(reading.stamp), self._channels[reading.sensor]
        if odom is None or (odom.jump and odom.time < odom.jump.time):
            return []  # It was taken before the first pose or during a jump, at no known place.
        if (mount := self.magnetometers.mount(reading.sensor)) is None:
            mount = self._odometry.mount(reading.frame, reading.stamp)
        self._missing_transform = ""
        if odom.time <= channel.paired_time:
            text = "Dropped a field reading whose stamp was out of order."
            self._notices.warn("field_order", text)
            return []
        for each in self._channels if channel.heard_at == math.inf else (channel,):
            each.heard_at = now  # The others' silence begins with the first reading of any.
        channel.paired_time, self.mounts[reading.sensor] = odom.time, (reading.frame, mount)
        level = levelling(self._odometry.up(odom)) @ mount[:3]
        blind = channel.stuck.cause if channel.stuck.is_stuck(reading.raw, odom.pose) else ""
        levelled, lever = level[:, :3] @ reading.field, level[:, 3]
        return [FieldSample(odom, levelled, lever, blind, sensor=reading.sensor)]
