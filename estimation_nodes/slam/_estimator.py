"""SLAM as the hosts see it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from estimation_nodes.core import (
    Array,
    Assessment,
    Buffer,
    Context,
    Finding,
    FluxnavError,
    PoseEstimate,
    compose,
)
from estimation_nodes.field import change_findings
from estimation_nodes.inputs import OdometrySample
from estimation_nodes.maps import Map, ready
from estimation_nodes.sensing import Keyframe
from estimation_nodes.slam._map_builder import MapBuilder, MapCutShort
from estimation_nodes.slam.drives._drive import Drive
from estimation_nodes.slam.drives._resumption import Resumption
from estimation_nodes.slam.drives._segment import Segment
from estimation_nodes.slam.drives._trajectory import Trajectory


class Slam(MapBuilder):
    """A drift-free path and a map, from odometry and whichever sensors come."""

    drive: Drive | None
    loaded_map: Map | None  # This is without what has been added to it.
    _resumption: Resumption | None
    _finished: Map | None

    def __init__(self, parameters: Any = None, context: Context | None = None) -> None:
        super().__init__(parameters, context)
        self.may_marginalize = True  # A drive that is to be merged must stay whole.
        # Only a replay is smoothed to the last pose; a node would fill its memory with them.
        self._is_replay = self.context.executor is None
        self._parts: list[Trajectory] = []
        self._samples = Buffer(float, 4)
        self._earlier: list[Finding] = []
        self._shifts: list[tuple[slice, Array]] = []

    def load(self, saved: Map, pose: Array) -> None:
        if not saved.is_planar:
            raise FluxnavError("SLAM continues planar maps only; use a 3D map for localization")
        if not (np.abs(pose) < 1e9).all():
            raise FluxnavError("the start pose must be finite")
        self.reset()
        self.loaded_map = saved
        self._resumption = Resumption(saved, pose, self.suite)

    @property
    def segment(self) -> Segment | None:
        return self.drive.segment if self.drive else None

    @property
    def keyframes(self) -> int:
        return self.drive.counts["keyframes"] if self.drive else 0

    @property
    def path(self) -> Array:
        return self.segment.poses if self.segment else np.empty((0, 3))

    @property
    def is_apart(self) -> bool:
        return bool(self.drive.resumption if self.drive else self._resumption)

    def snapshot(self, smoothed: bool = False) -> Callable[[], Map] | None:
        if self.loaded_map and self.is_apart:
            return ready(self.loaded_map)
        return self.own_snapshot(smoothed)

    def own_snapshot(self, smoothed: bool = False) -> Callable[[], Map] | None:
        if self._finished:
            return ready(self._finished)
        if not (self.segment and self.segment.keyframes):
            return None
        # That the robot is not in the loaded map says nothing against its own.
        findings = [each for each in self._findings() if each.code != "not_in_map"]
        return self.segment.snapshot(findings, smoothed)

    def assessment(self) -> Assessment:
        """That of all the maps of a replay, or of a node's present one."""
        return Assessment((*self._findings(), *self._earlier))

    def trajectories(self) -> list[Trajectory]:
        """One for each segment of a replay."""
        return self._parts + (
            [self.segment.trajectory(self._samples.values)] if self.segment else []
        )

    def trajectory(self) -> Array:
        """After a replay, the smoothed pose for each `PoseEstimate` that was returned."""
        return np.vstack([np.empty((0, 3)), *(part.at_samples() for part in self.trajectories())])

    def in_map_frame(self, online: Array) -> Array:
        """A replay's poses, with those from before the robot was found moved into the map."""
        moved = online.copy()
        for part, shift in self._shifts:
            moved[part] = compose(shift, online[part])
        return moved

    def complete(self) -> None:
        if self.drive and not self._finished:
            self._add(self.drive, self.suite.flush())
            self.drive.finish()
            snapshot = self.own_snapshot()
            self._finished = snapshot() if snapshot else None

    def _forget(self) -> None:
        self.drive = self.loaded_map = self._resumption = self._finished = None

    def _take(self, odom: OdometrySample) -> Sequence[object]:
        self._finished = None
        if self.drive is None:
            on_retired = self._keep if self.may_marginalize else None
            known = self.parameters, self.context, self.suite
            self.drive, self._resumption = Drive(*known, odom, self._resumption, on_retired), None
        self._add(self.drive, self.suite.advance(odom))
        if self._is_replay:
            self._samples.append((odom.time, *odom.pose))
        return [PoseEstimate(odom.stamp, *self.drive.locate(odom), odom.raw, odom.clock_offset)]

    def _add(self, drive: Drive, keyframes: list[Keyframe]) -> None:
        for keyframe in keyframes:
            was_apart = self.is_apart
            drive.add(keyframe)
            if self._is_replay and was_apart and drive.shift is not None:
                start = sum(len(part.samples) for part in self._parts)
                self._shifts.append((slice(start, start + len(self._samples)), drive.shift))

    def _keep(self, segment: Segment) -> None:
        if self._is_replay:
            self._parts.append(segment.trajectory(self._samples.values))
            self._samples = Buffer(float, 4)

    def _findings(self) -> list[Finding]:
        changes = change_findings(self._finished.gp_map) if self._finished else []
        if self.drive:
            return [*self.suite.findings(), *changes, *self.drive.findings()]
        return [self._resumption.finding()] if self._resumption else []

    def _start_over(self) -> list[object]:
        """A saved map is carried on, so the robot is looked for in it again."""
        is_continued = self.loaded_map is not None
        if self._is_replay and self.drive:
            self.complete()
            self._earlier += self._findings()
            self._keep(self.drive.segment)
        if not is_continued or not (snapshot := self.snapshot()):
            return self._cut_short()
        own, saved = self.own_snapshot() if self.is_apart else None, snapshot()
        self.load(saved, np.zeros(3))
        self.context.notices.warn("restart", "The input started over; looking for the robot anew.")
        return [MapCutShort(own())] if own else []
