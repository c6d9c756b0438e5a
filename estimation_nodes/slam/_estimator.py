"""Magnetic SLAM as the hosts see it."""

from collections.abc import Callable, Sequence

import numpy as np

from estimation_nodes.core._buffer import Buffer
from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._estimator import Context, PoseEstimate
from estimation_nodes.core._geometry import Array
from estimation_nodes.field._map import Survey, ready
from estimation_nodes.inputs._odometer import Fix
from estimation_nodes.inputs._synchronizer import Sample
from estimation_nodes.slam._journey import Continuation, Journey
from estimation_nodes.slam._map_builder import MapBuilder
from estimation_nodes.slam._parameters import SlamParameters


class MagneticSlam(MapBuilder):
    """A drift-free path and a magnetic map from odometry and one magnetometer."""

    def __init__(
        self, parameters: SlamParameters | None = None, context: Context | None = None
    ) -> None:
        super().__init__(parameters, context)
        # Only a replay is smoothed to the last pose; a node would fill its memory with them.
        self.history: list[tuple[Journey, Buffer]] = []

    def reset(self) -> None:
        super().reset()
        self.journey: Journey | None = None
        self._continuation: Continuation | None = None

    def load(self, survey: Survey, pose: Array) -> None:
        if not survey.planar:
            raise FluxnavError("SLAM continues planar maps only; use a 3D map for localization")
        if not (np.abs(pose) < 1e9).all():
            raise FluxnavError("the start pose must be finite")
        self.reset()
        self._continuation = Continuation(survey, pose)

    @property
    def loaded_map(self) -> Survey | None:
        """As it was loaded, without what has been added to it."""
        return self._continuation.survey if self._continuation else None

    @property
    def keyframes(self) -> int:
        return self.journey.keyframes if self.journey else 0

    @property
    def path(self) -> Array:
        return self.journey.poses if self.journey else np.empty((0, 3))

    def snapshot(self) -> Callable[[], Survey] | None:
        if self.journey and self.journey.keyframes:
            return ready(self.journey.survey())
        return ready(self._continuation.survey) if self._continuation else None

    def trajectory(self) -> Array:
        """After a replay, the smoothed pose for each `PoseEstimate` that was returned."""
        parts = [
            run.smoothed(fixes.values[:, 0], fixes.values[:, 1:]) for run, fixes in self.history
        ]
        return np.vstack([np.empty((0, 3)), *parts])

    def _take(self, item: Fix | Sample) -> Sequence[object]:
        is_replay = self.context.executor is None
        if self.journey is None:
            first = item.fix if isinstance(item, Sample) else item
            self.journey = Journey(self.parameters, self.context, first, self._continuation)
            if is_replay:
                self.history.append((self.journey, Buffer(float, 4)))
        if isinstance(item, Sample):
            if keyframe := self._keyframer.add(item):
                self.journey.add(keyframe)
            return ()
        if is_replay:
            self.history[-1][1].append((item.time, *item.pose))
        return [PoseEstimate(item.stamp, *self.journey.locate(item), item.raw, item.clock_offset)]

    def _complete(self) -> None:
        if self.journey:
            self.journey.finish()
