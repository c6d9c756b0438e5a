"""Mapping with poses from another SLAM, so that the magnetic map shares its frame."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from estimation_nodes.core._buffer import Buffer
from estimation_nodes.core._frames import MissingTransformError
from estimation_nodes.core._geometry import Array, compose, rotate, wrap
from estimation_nodes.core._records import Odometry, Record
from estimation_nodes.core._rotations import to_planar
from estimation_nodes.field._map import Survey
from estimation_nodes.field._mapping import make_survey
from estimation_nodes.inputs._odometer import Fix
from estimation_nodes.inputs._synchronizer import Sample
from estimation_nodes.slam._map_builder import MapBuilder

_ROW = np.dtype([("position", float, 3), ("reading", float, 3), ("pose", float, 3)])
_CORRECTION_AGE = 2.0  # s for which another SLAM's map -> odom is held


class MagneticMapper(MapBuilder):
    """A magnetic map, planar or 3D, from known poses."""

    _missing_transform = ""
    _frameless = False

    def process(self, record: Record) -> Sequence[object]:
        if isinstance(record, Odometry):
            self._frameless = not record.frame  # as in a table, whose poses are the known ones
        return super().process(record)

    def reset(self) -> None:
        super().reset()
        self._rows = Buffer(_ROW)
        self._loaded = 0
        self._yaw = 0.0

    def load(self, survey: Survey, pose: Array) -> None:
        self.reset()
        rows = np.zeros(len(survey.positions), _ROW)
        rows["position"], rows["reading"], rows["pose"] = survey.positions, survey.readings, np.nan
        self._rows.extend(rows)
        self._loaded = len(rows)

    @property
    def keyframes(self) -> int:
        return len(self._rows) - self._loaded

    @property
    def path(self) -> Array:
        return np.array(self._rows.values["pose"][self._loaded :])

    def snapshot(self) -> Callable[[], Survey] | None:
        rows, given = self._rows.values.copy(), self.parameters
        if not len(rows):
            return None
        positions, readings, yaws = rows["position"], rows["reading"], rows["pose"][:, 2]
        return partial(make_survey, positions, readings, given.map_frame, yaws, given.hard_iron)

    def waiting_for(self) -> str:
        return super().waiting_for() or self._missing_transform

    def _take(self, item: Fix | Sample) -> Sequence[object]:
        if isinstance(item, Fix) or not (fix := self._in_map(item.fix)):
            return ()
        if keyframe := self._keyframer.add(replace(item, fix=fix)):
            x, y, yaw = keyframe.fix.pose
            position = np.array([x, y, keyframe.fix.height]) + rotate(yaw, keyframe.lever)
            row = position, rotate(yaw, keyframe.reading), (x, y, yaw)
            self._rows.append(np.array(row, _ROW))
        return ()

    def _in_map(self, fix: Fix) -> Fix | None:
        odom_frame = self.synchronizer.odom_frame
        map_frame = odom_frame if self._frameless else self.parameters.map_frame
        try:
            correction = self.context.frames.lookup(
                map_frame, odom_frame, fix.stamp, _CORRECTION_AGE
            )
        except MissingTransformError as error:
            self._missing_transform = (
                f"known poses: {error} (map_frame={odom_frame} trusts odometry)"
            )
            return None
        self._missing_transform = ""
        pose = compose(to_planar(correction), fix.raw)
        pose[2] = self._yaw = self._yaw + float(wrap(pose[2] - self._yaw))
        return replace(fix, pose=pose, height=fix.height + float(correction[2, 3]))
