"""Magnetic SLAM as the hosts see it."""

from collections.abc import Callable, Sequence

import numpy as np

from estimation_nodes.core import (
    Array,
    Assessment,
    Buffer,
    Context,
    Finding,
    FluxnavError,
    PoseEstimate,
    Record,
    Scan,
    compose,
)
from estimation_nodes.field import GpMap, SensorArray, change_findings, ready
from estimation_nodes.inputs import (
    INPUTS,
    SCAN_INPUT,
    FieldSample,
    InputChecks,
    Keyframe,
    OdometrySample,
)
from estimation_nodes.scans import ScanChain, ScanInput
from estimation_nodes.slam._description import calibrated_array
from estimation_nodes.slam._frames import is_usable
from estimation_nodes.slam._legs import Leg
from estimation_nodes.slam._map_builder import MapBuilder, MapCutShort
from estimation_nodes.slam._parameters import SlamParameters
from estimation_nodes.slam._relay import Relay
from estimation_nodes.slam._resumption import Resumption
from estimation_nodes.slam._trajectory_builder import TrajectoryBuilder


class MagneticSlam(MapBuilder):
    """A drift-free path and a magnetic map from odometry, a magnetometer and perhaps a laser."""

    inputs = (*INPUTS, SCAN_INPUT)

    def __init__(
        self, parameters: SlamParameters | None = None, context: Context | None = None
    ) -> None:
        super().__init__(parameters, context)
        self.may_fold = True  # a drive that is to be merged must stay whole
        # Only a replay is smoothed to the last pose; a node would fill its memory with them.
        self._is_replay = self.context.executor is None
        self._legs: list[Leg] = []
        self._samples = Buffer(float, 4)
        self._earlier: list[Finding] = []
        self._shifts: list[tuple[slice, Array]] = []

    def process(self, record: Record) -> Sequence[object]:
        if isinstance(record, Scan) and self._laser:
            self._laser.scans.add(record)
        return super().process(record)

    def waiting_for(self) -> str:
        lack = self._laser.scans.lack if self._laser and not self.keyframes else ""
        return "; ".join(filter(None, [super().waiting_for(), lack]))

    def reset(self) -> None:
        given = self.parameters
        scans = ScanInput(given, self.synchronizer, self.context.notices)
        self._laser = ScanChain(given, scans) if given.scan_topic else None
        self.checks = InputChecks(
            given, self.synchronizer, given.minimum_travel_distance, given.minimum_travel_heading
        )
        self.relay: Relay | None = None
        self.loaded_map: GpMap | None = None  # without what has been added to it
        self._resumption: Resumption | None = None
        self._finished: GpMap | None = None

    def load(self, gp_map: GpMap, pose: Array) -> None:
        if not gp_map.planar:
            raise FluxnavError("SLAM continues planar maps only; use a 3D map for localization")
        if not (np.abs(pose) < 1e9).all():
            raise FluxnavError("the start pose must be finite")
        self.reset()
        self.loaded_map = gp_map
        self._resumption = Resumption(gp_map, pose, self.parameters, self.checks)

    @property
    def builder(self) -> TrajectoryBuilder | None:
        return self.relay.builder if self.relay else None

    @property
    def keyframes(self) -> int:
        return self.relay.counts["keyframes"] if self.relay else 0

    @property
    def path(self) -> Array:
        return self.builder.poses if self.builder else np.empty((0, 3))

    @property
    def is_apart(self) -> bool:
        return bool(self.relay.resumption if self.relay else self._resumption)

    def snapshot(self) -> Callable[[], GpMap] | None:
        if self.loaded_map and self.is_apart:
            return ready(self.loaded_map)
        return self.own_snapshot()

    def own_snapshot(self) -> Callable[[], GpMap] | None:
        if self._finished:
            return ready(self._finished)
        return self.builder.snapshot() if self.builder and self.builder.keyframes else None

    def assessment(self) -> Assessment:
        """Of a replay, all its maps; of a node, the present one."""
        return Assessment((*self._findings(), *self._earlier))

    def calibrated_array(self) -> tuple[SensorArray, Array] | None:
        """With several sensors: as estimated so far, and the share of keyframes that used each."""
        if not (self.builder and self.builder.keyframes and self.checks.names[0]):
            return None
        shares = is_usable(self.builder.frames).mean(0)
        is_trusted = np.array([not sensor.distrusted for sensor in self.checks.sensors])
        known = self.checks.correction, self.builder.calibration[0], is_trusted & (shares > 0)
        return calibrated_array(self.synchronizer, *known), shares

    def legs(self) -> list[Leg]:
        """Of a replay."""
        return [*self._legs, *([self.builder.leg(self._samples.values)] if self.builder else [])]

    def trajectory(self) -> Array:
        """After a replay, the smoothed pose for each `PoseEstimate` that was returned."""
        return np.vstack([np.empty((0, 3)), *(leg.trajectory() for leg in self.legs())])

    def in_map_frame(self, online: Array) -> Array:
        """A replay's poses, with those from before the robot was found moved into the map."""
        moved = online.copy()
        for part, shift in self._shifts:
            moved[part] = compose(shift, online[part])
        return moved

    def _take(self, item: OdometrySample | FieldSample) -> Sequence[object]:
        self._finished = None
        if self.relay is None:
            first = item.odom if isinstance(item, FieldSample) else item
            on_fold = self._keep_leg if self.may_fold else None
            self.relay = Relay(
                self.parameters, self.context, self.checks, first, self._resumption, on_fold
            )
            self._resumption = None
        if isinstance(item, FieldSample):
            if not self._awaits_scan(item):
                self._add(self.relay, self.checks.add(item))
            return ()
        if self._is_replay:
            self._samples.append((item.time, *item.pose))
        pose, covariance = self.relay.locate(item)
        covariance = covariance + self.checks.unsettled_covariance
        return [PoseEstimate(item.stamp, pose, covariance, item.raw, item.clock_offset)]

    def _awaits_scan(self, sample: FieldSample) -> bool:
        """A parked robot makes one keyframe, and needs walls in it to plan its first path."""
        return bool(self._laser and self._laser.scans.lack and not sample.odom.moving_time)

    def _add(self, relay: Relay, keyframes: list[Keyframe]) -> None:
        for keyframe in keyframes:
            was_apart = self.is_apart
            relay.add(self._with_scan(keyframe))
            if self._is_replay and was_apart and relay.shift is not None:
                start = sum(len(leg.samples) for leg in self._legs)
                self._shifts.append((slice(start, start + len(self._samples)), relay.shift))

    def _with_scan(self, keyframe: Keyframe) -> Keyframe:
        if self._laser:
            keyframe = self._laser.add(keyframe)
            if self._laser.is_refuted:
                self.checks.distrust_scans()
        return keyframe

    def _keep_leg(self, builder: TrajectoryBuilder) -> None:
        if self._is_replay:
            self._legs.append(builder.leg(self._samples.values))
            self._samples = Buffer(float, 4)

    def _complete(self) -> None:
        if self.relay:
            self._add(self.relay, self.checks.flush())
            self.relay.finish()
            snapshot = self.own_snapshot()
            self._finished = snapshot() if snapshot else None

    def _findings(self) -> list[Finding]:
        changes = change_findings(self._finished) if self._finished else []
        if self.relay:
            laser = self._laser.findings() if self._laser else []
            return [*self.checks.findings(), *laser, *changes, *self.relay.findings()]
        return [self._resumption.finding()] if self._resumption else []

    def _start_over(self) -> list[object]:
        """A saved map is carried on, so the robot is looked for in it again."""
        is_continued, was_apart = self.loaded_map is not None, self.is_apart
        if self._is_replay and self.builder:
            self._complete()
            self._earlier += self._findings()
            self._keep_leg(self.builder)
        if not is_continued or not (snapshot := self.snapshot()):
            return self._cut_short()
        own, gp_map = self.own_snapshot() if was_apart else None, snapshot()
        self.load(gp_map, np.zeros(3))
        self.context.notices.warn("restart", "The input started over; looking for the robot anew.")
        return [MapCutShort(own())] if own else []
