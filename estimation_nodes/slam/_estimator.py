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
)
from estimation_nodes.field import GpMap, ready
from estimation_nodes.inputs import FieldSample, InputChecks, OdometrySample
from estimation_nodes.slam._map_builder import MapBuilder
from estimation_nodes.slam._parameters import SlamParameters
from estimation_nodes.slam._trajectory_builder import PriorMap, TrajectoryBuilder


class MagneticSlam(MapBuilder):
    """A drift-free path and a magnetic map from odometry and one magnetometer."""

    def __init__(
        self, parameters: SlamParameters | None = None, context: Context | None = None
    ) -> None:
        super().__init__(parameters, context)
        # Only a replay is smoothed to the last pose; a node would fill its memory with them.
        self.history: list[tuple[TrajectoryBuilder, Buffer]] = []
        self._earlier: list[Finding] = []

    def reset(self) -> None:
        given = self.parameters
        self.checks = InputChecks(
            given, self.synchronizer, given.minimum_travel_distance, given.minimum_travel_heading
        )
        self.builder: TrajectoryBuilder | None = None
        self._prior_map: PriorMap | None = None

    def load(self, gp_map: GpMap, pose: Array) -> None:
        if not gp_map.planar:
            raise FluxnavError("SLAM continues planar maps only; use a 3D map for localization")
        if not (np.abs(pose) < 1e9).all():
            raise FluxnavError("the start pose must be finite")
        self.reset()
        self._prior_map = PriorMap(gp_map, pose)

    @property
    def loaded_map(self) -> GpMap | None:
        """As it was loaded, without what has been added to it."""
        return self._prior_map.gp_map if self._prior_map else None

    @property
    def keyframes(self) -> int:
        return self.builder.keyframes if self.builder else 0

    @property
    def path(self) -> Array:
        return self.builder.poses if self.builder else np.empty((0, 3))

    def snapshot(self) -> Callable[[], GpMap] | None:
        if self.builder and self.builder.keyframes:
            return ready(self.builder.gp_map())
        return ready(self._prior_map.gp_map) if self._prior_map else None

    def assessment(self) -> Assessment:
        """Of a replay, all its maps; of a node, the present one."""
        return Assessment((*self._findings(), *self._earlier))

    def trajectory(self) -> Array:
        """After a replay, the smoothed pose for each `PoseEstimate` that was returned."""
        parts = [
            run.smoothed(odoms.values[:, 0], odoms.values[:, 1:]) for run, odoms in self.history
        ]
        return np.vstack([np.empty((0, 3)), *parts])

    def _take(self, item: OdometrySample | FieldSample) -> Sequence[object]:
        is_replay = self.context.executor is None
        if self.builder is None:
            first = item.odom if isinstance(item, FieldSample) else item
            self.builder = TrajectoryBuilder(self.parameters, self.context, first, self._prior_map)
            if is_replay:
                self.history.append((self.builder, Buffer(float, 4)))
        if isinstance(item, FieldSample):
            for keyframe in self.checks.add(item):
                self.builder.add(keyframe, self.checks.correction)
            return ()
        if is_replay:
            self.history[-1][1].append((item.time, *item.pose))
        pose, covariance = self.builder.locate(item)
        covariance = covariance + self.checks.unsettled_covariance
        return [PoseEstimate(item.stamp, pose, covariance, item.raw, item.clock_offset)]

    def _complete(self) -> None:
        if self.builder:
            for keyframe in self.checks.flush():
                self.builder.add(keyframe, self.checks.correction)
            if self.checks.is_hopeless:
                self.builder.finish_on_odometry()
            else:
                self.builder.finish()

    def _findings(self) -> list[Finding]:
        return self.checks.findings() + (self.builder.findings() if self.builder else [])

    def _before_restart(self) -> None:
        super()._before_restart()
        if self.context.executor is None:
            self._earlier += self._findings()
