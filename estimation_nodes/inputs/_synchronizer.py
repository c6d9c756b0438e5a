"""Pair each magnetometer reading with the pose and tilt that the robot had at its stamp."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from estimation_nodes.core import (
    USUAL_BASES,
    Array,
    Context,
    MagneticField,
    MagneticFieldArray,
    MissingTransformError,
    Odometry,
    Record,
    Tilt,
    Transform,
    is_pose,
    levelling,
    to_planar,
    to_transform,
)
from estimation_nodes.inputs._bridge import OdometrySilence
from estimation_nodes.inputs._magnetometers import Magnetometers
from estimation_nodes.inputs._odometer import Odometer
from estimation_nodes.inputs._parameters import InputParameters
from estimation_nodes.inputs._readings import Reading, ReadingCleaner
from estimation_nodes.inputs._samples import FieldSample, OdometrySample
from estimation_nodes.inputs._stuck_axes import StuckAxes

_QUEUE = 2_000
_FRESH = 0.5  # s for which a tilt or a moving mount is held
_PATIENCE = 2.0  # s by which one input may trail the other
_SILENCE = 3.0  # s of odometry without any reading, after which samples are blind
_BACKLOG = 10.0  # s of messages that may await a node at its start
_HANDED_ON = 1.0  # s without a reading, after which another sensor tells whether the robot stands


@dataclass
class _Channel:
    """One magnetometer's state."""

    stuck: StuckAxes = field(default_factory=StuckAxes)
    heard_at: float = math.inf  # the odometry's time when its latest reading was paired
    paired_stamp: float = -math.inf


class Synchronizer:
    """An empty frame name is taken from the odometry, or is the usual one of REP 105."""

    def __init__(
        self, parameters: InputParameters, context: Context, odom_frame: str, base_frame: str
    ) -> None:
        self._parameters = parameters
        self._frames, self._notices = context.frames, context.notices
        self._asked_frames = odom_frame.strip("/"), base_frame.strip("/")
        self.odom_frame, self.base_frame = self._asked_frames[0] or "odom", self._asked_frames[1]
        sensors = self.magnetometers = Magnetometers(parameters, self._notices)
        numbers = range(len(sensors))
        self._cleaners = [
            ReadingCleaner(parameters, self._notices, each, sensors.iron(each)) for each in numbers
        ]
        self._stated_mounts = [sensors.mount(each) for each in numbers]
        # Each one's frame and its pose on the base, as last used.
        self.sensor_mounts = [("", np.eye(4)) for _ in numbers]
        # Only several sensors measure motion by themselves.
        self.bridges_gaps = len(sensors) > 1
        self._pending: deque[Reading] = deque(maxlen=_QUEUE * len(sensors))
        self._tilts: deque[Tilt] = deque(maxlen=_QUEUE // 10)
        self._from_topic = False
        self._missing_transform = ""
        self.restart()

    @property
    def field_unit(self) -> str:
        return next((cleaner.unit for cleaner in self._cleaners if cleaner.unit), "")

    def is_blind(self, sensor: int) -> bool:
        """Whether that magnetometer has been of no use for a while now."""
        channel = self._channels[sensor]
        return self._is_silent(channel.heard_at) or channel.stuck.is_alarming

    def _is_silent(self, heard_at: float) -> bool:
        history = self._odometer.history
        return bool(history) and history[-1].time - heard_at > _SILENCE

    def restart(self) -> None:
        self._channels = [_Channel() for _ in self._cleaners]
        self._heard_at = math.inf  # of any sensor
        self._odometer = Odometer(self._parameters, self._notices)
        self._pending.clear()
        self._field_stamp: float | None = None
        self._silence = OdometrySilence()
        self._watcher = 0, -math.inf  # the sensor that tells a standstill, and its latest stamp

    def add(self, record: Record) -> list[OdometrySample | FieldSample]:
        odoms: list[OdometrySample] = []
        if isinstance(record, (MagneticField, MagneticFieldArray)):
            for sensor, single in self.magnetometers.split(record):
                for reading in self._cleaners[sensor].add(single):
                    self._queue(reading)
            if self.bridges_gaps:
                odoms = self._odometer.bridge(self._silence.seconds)
        elif isinstance(record, Tilt):
            if 0 < math.hypot(*record.up) < math.inf:
                self._tilts.append(record)
        elif isinstance(record, Odometry):
            odoms = self._from_odometry(record)
        elif isinstance(record, Transform) and not self._from_topic and not record.static:
            odoms = self._from_tree(record)
        # Samples come first so that a pose profits from every reading up to its stamp.
        if any(odom.restarted for odom in odoms):
            return [*odoms, *self._pair()]
        return [*self._pair(), *odoms]

    def flush(self) -> list[OdometrySample]:
        return self._odometer.flush()

    def mount(self, frame: str, stamp: float | None) -> Array:
        """A sensor's pose on the base; raises `MissingTransformError`."""
        return self._frames.lookup(self.base_frame, frame or self.base_frame, stamp, _FRESH)

    def odometry_at(self, stamp: float) -> OdometrySample | None:
        history = self._odometer.history
        is_known = history and history[0].stamp <= stamp <= history[-1].stamp
        return self._odometer.at(stamp) if is_known else None

    def waiting_for(self) -> str:
        parameters, history = self._parameters, self._odometer.history
        awaited = []
        if not history:
            topic = f"on '{parameters.odom_topic}' or " if parameters.odom_topic else ""
            base = self.base_frame or " or ".join(USUAL_BASES)
            awaited.append(f"odometry {topic}as the transform {self.odom_frame} -> {base}")
        if self._field_stamp is None:
            awaited.append(f"valid field readings on {self.magnetometers.source}")
        elif history and abs(lead := self._field_stamp - history[-1].stamp) > _PATIENCE:
            side = "ahead of" if lead > 0 else "behind"
            awaited.append(
                f"field and odometry on one clock: the field's stamps are {abs(lead):.1f} s {side} "
                "the odometry's (one has stopped, or use_sim_time differs)"
            )
        if self._missing_transform:
            awaited.append(f"a transform: {self._missing_transform}")
        return "; ".join(awaited)

    def _from_odometry(self, record: Odometry) -> list[OdometrySample]:
        if not is_pose(record.position, record.orientation):
            self._notices.warn("odometry_invalid", "Dropped odometry that is not a valid pose.")
            return []
        pose = to_transform(record.position, record.orientation)
        self.odom_frame = self._asked_frames[0] or record.frame or "odom"
        self.base_frame = self._asked_frames[1] or record.child_frame or "base_link"
        try:
            if record.child_frame not in ("", self.base_frame):
                pose = pose @ self._frames.lookup(record.child_frame, self.base_frame)
        except MissingTransformError as error:
            self._missing_transform = str(error)
            return []
        if not self._from_topic and (history := self._odometer.history):
            if 0 < history[-1].stamp - record.stamp < _BACKLOG:
                return []  # /tf came first, and the topic has yet to catch up with it
            self._odometer.rebase(to_planar(pose))
        self._from_topic = True
        return self._advance(record.stamp, pose)

    def _from_tree(self, record: Transform) -> list[OdometrySample]:
        if record.frame != self.odom_frame:
            return []
        if not self.base_frame and record.child_frame in USUAL_BASES:
            self.base_frame = record.child_frame
        try:
            # Other things hang on the odometry frame too; the robot is the one fixed to the base.
            to_base = self._frames.lookup(record.child_frame, self.base_frame, math.inf)
        except MissingTransformError:
            return []
        return self._advance(
            record.stamp, to_transform(record.position, record.orientation) @ to_base
        )

    def _advance(self, stamp: float, pose: Array) -> list[OdometrySample]:
        planar = to_planar(pose)
        self._silence.seconds = 0.0
        return self._odometer.add(
            OdometrySample(stamp, planar, pose[2, :3], float(pose[2, 3]), planar)
        )

    def _queue(self, reading: Reading) -> None:
        # Whatever is stamped far later than a newer reading would block the queue for good.
        while self._pending and self._pending[-1].stamp > reading.stamp + _PATIENCE:
            self._pending.pop()
        self._pending.append(reading)
        self._field_stamp = reading.stamp
        self._silence.tick(reading.stamp)
        watcher, stamp = self._watcher
        is_relieved = abs(reading.stamp - stamp) > _HANDED_ON or self.is_blind(watcher)
        if reading.sensor == watcher or (is_relieved and not self.is_blind(reading.sensor)):
            self._watcher = reading.sensor, reading.stamp
            self._odometer.standstill.see(reading.stamp, reading.field)

    def _pair(self) -> list[FieldSample]:
        history, samples = self._odometer.history, []
        while history and self._pending and self._pending[0].stamp <= history[-1].stamp:
            reading = self._pending[0]
            if reading.stamp >= history[0].stamp:
                try:
                    if (mount := self._stated_mounts[reading.sensor]) is None:
                        mount = self.mount(reading.frame, reading.stamp)
                except MissingTransformError as error:
                    self._missing_transform = str(error)
                    if reading.stamp > history[-1].stamp - _PATIENCE:
                        break
                else:
                    self._missing_transform = ""
                    samples += self._sample(reading, mount)
            self._pending.popleft()
        return samples or self._coast()

    def _coast(self) -> list[FieldSample]:
        """Blind samples while all sensors are silent, short of where a reading may yet come."""
        if not self._is_silent(self._heard_at):
            return []
        history, paired = self._odometer.history, max(each.paired_stamp for each in self._channels)
        start, end = (
            bisect_right(history, time, key=lambda odom: odom.time)
            for time in (paired, history[-1].time - _PATIENCE)
        )
        for channel in self._channels if start < end else ():
            channel.paired_stamp = history[end - 1].time
        return [FieldSample.silent(replace(odom, restarted=False)) for odom in history[start:end]]

    def _sample(self, reading: Reading, mount: Array) -> list[FieldSample]:
        odom, channel = self._odometer.at(reading.stamp), self._channels[reading.sensor]
        if odom.jump and odom.time < odom.jump.time:
            return []  # taken during the jump, at no known pose
        if reading.stamp + odom.clock_offset <= channel.paired_stamp:
            self._notices.warn(
                "field_order", "Dropped a field reading whose stamp was out of order."
            )
            return []
        channel.paired_stamp = reading.stamp + odom.clock_offset
        now = self._odometer.history[-1].time
        for each in self._channels if self._heard_at == math.inf else (channel,):
            each.heard_at = now  # with the first reading of any, the others' silence begins
        self._heard_at, self.sensor_mounts[reading.sensor] = now, (reading.frame, mount)
        level = levelling(self._up(odom)) @ mount[:3]
        blind = channel.stuck.cause if channel.stuck.is_stuck(reading.raw, odom.pose) else ""
        odom = replace(odom, restarted=False) if odom.restarted else odom
        levelled, lever = level[:, :3] @ reading.field, level[:, 3]
        return [FieldSample(odom, levelled, lever, blind, sensor=reading.sensor)]

    def _up(self, odom: OdometrySample) -> Array:
        if not self._parameters.imu_topic:
            return odom.up
        tilts = self._tilts
        while len(tilts) > 1 and abs(tilts[1].stamp - odom.stamp) <= abs(
            tilts[0].stamp - odom.stamp
        ):
            tilts.popleft()
        problem = f"no tilt from '{self._parameters.imu_topic}' near the readings' stamps"
        if tilts and abs(tilts[0].stamp - odom.stamp) <= _FRESH:
            try:
                return self.mount(tilts[0].frame, odom.stamp)[:3, :3] @ tilts[0].up
            except MissingTransformError as error:
                problem = str(error)
        elif tilts and tilts[-1].stamp < tilts[0].stamp:
            tilts.popleft()
        self._notices.warn("tilt_missing", f"Levelling with the odometry's tilt: {problem}.")
        return odom.up
