"""Mapping with poses from another SLAM, so that the magnetic map shares its frame."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from estimation_nodes.core import (
    Array,
    Buffer,
    MissingTransformError,
    Occupancy,
    Odometry,
    Record,
    compose,
    rotate,
    to_planar,
    wrap,
)
from estimation_nodes.field import GpMap, Survey, fit_surveys
from estimation_nodes.inputs import FieldSample, KeyframeSelector, OdometrySample
from estimation_nodes.slam._map_builder import MapBuilder
from estimation_nodes.slam._parameters import SlamParameters

_ROW = np.dtype(
    [("position", float, 3), ("reading", float, 3), ("pose", float, 3), ("sensor", int)]
)
_CELL, _PER_CELL = np.array([0.15, 0.15, 0.5]), 4  # m, and readings
_LOADED = -1  # in place of a sensor
_BETWEEN_THINNINGS = 2000  # keyframes
_CORRECTION_AGE = 2.0  # s for which another SLAM's map -> odom is held


class MagneticMapper(MapBuilder):
    """A magnetic map, planar or 3D, from known poses."""

    _missing_transform = ""
    _frameless = False
    _handed_over: list[dict[str, Survey]] | None = None

    def hand_over(self, surveys: list[dict[str, Survey]]) -> None:
        """Make no map, but add each sensor's readings to this when the input ends or restarts."""
        self._handed_over = surveys

    def process(self, record: Record) -> Sequence[object]:
        if isinstance(record, Odometry):
            self._frameless = not record.frame  # as in a table, whose poses are the known ones
        return super().process(record)

    def reset(self) -> None:
        given = self.parameters
        spacing = given.minimum_travel_distance, given.minimum_travel_heading
        self._names = self.synchronizer.magnetometers.names
        self.synchronizer.bridges_gaps = False  # a guessed pose is no known one
        self._selectors = [KeyframeSelector(*spacing) for _ in self._names]
        self._rows = Buffer(_ROW)
        self._loaded = self._count = 0
        self._yaw = 0.0
        self._floor: Occupancy | None = None

    def load(self, gp_map: GpMap, pose: Array) -> None:
        self.reset()
        rows = np.zeros(len(gp_map.positions), _ROW)
        rows["position"], rows["reading"], rows["pose"] = gp_map.positions, gp_map.readings, np.nan
        rows["sensor"] = _LOADED if len(self._names) > 1 else 0
        self._rows.extend(rows)
        self._loaded, self._floor = len(rows), gp_map.occupancy

    @property
    def keyframes(self) -> int:
        return self._count

    @property
    def path(self) -> Array:
        rows = self._rows.values[self._loaded :]
        return np.array(
            rows["pose"][rows["sensor"] == np.bincount(rows["sensor"], minlength=1).argmax()]
        )

    def snapshot(self) -> Callable[[], GpMap] | None:
        rows, given = self._rows.values.copy(), self.parameters
        if not len(rows) or self._handed_over is not None:
            return None
        surveys = [_survey(rows, sensor) for sensor in np.unique(rows["sensor"])]
        return partial(_fitted, surveys, given, self._floor)

    def waiting_for(self) -> str:
        return super().waiting_for() or self._missing_transform

    def _complete(self) -> None:
        if self._handed_over is not None and self.keyframes:
            rows = self._rows.values[self._loaded :]
            heard = np.unique(rows["sensor"]).tolist()
            self._handed_over.append({self._names[each]: _survey(rows, each) for each in heard})

    def _take(self, item: OdometrySample | FieldSample) -> Sequence[object]:
        if isinstance(item, OdometrySample) or item.blind or not (odom := self._in_map(item.odom)):
            return ()
        if keyframe := self._selectors[item.sensor].add([replace(item, odom=odom, sensor=0)]):
            x, y, yaw = keyframe.odom.pose
            position = np.array([x, y, keyframe.odom.height]) + rotate(yaw, keyframe.lead.lever)
            row = position, rotate(yaw, keyframe.lead.reading), (x, y, yaw), item.sensor
            self._rows.append(np.array(row, _ROW))
            self._count += 1
            if len(self._names) > 1:
                self._name_dropouts()
            if self.context.executor and self._count % _BETWEEN_THINNINGS == 0:
                self._thin()
        return ()

    def _name_dropouts(self) -> None:
        for name in (name for n, name in enumerate(self._names) if self.synchronizer.is_blind(n)):
            text = f"The magnetometer {name} is silent or stuck, and is left out meanwhile."
            self.context.notices.warn(f"dropout {name}", text)

    def _thin(self) -> None:
        """Keep the latest readings of each cell, so that a node neither grows nor goes stale."""
        rows = self._rows.values
        cells = np.unique(rows["position"] // _CELL, axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(cells, kind="stable")
        later = np.searchsorted(cells[order], cells[order], "right") - np.arange(len(rows)) - 1
        kept = np.sort(order[later < _PER_CELL])
        self._rows, self._loaded = Buffer(_ROW), int(np.sum(kept < self._loaded))
        self._rows.extend(rows[kept])

    def _in_map(self, odom: OdometrySample) -> OdometrySample | None:
        odom_frame = self.synchronizer.odom_frame
        map_frame = odom_frame if self._frameless else self.parameters.map_frame
        try:
            correction = self.context.frames.lookup(
                map_frame, odom_frame, odom.stamp, _CORRECTION_AGE
            )
        except MissingTransformError as error:
            self._missing_transform = (
                f"known poses: {error} (map_frame={odom_frame} trusts odometry)"
            )
            return None
        self._missing_transform = ""
        pose = compose(to_planar(correction), odom.raw)
        pose[2] = self._yaw = self._yaw + float(wrap(pose[2] - self._yaw))
        return replace(odom, pose=pose, height=odom.height + float(correction[2, 3]))


def _survey(rows: Array, sensor: int) -> Survey:
    own = rows[rows["sensor"] == sensor]
    return Survey(own["position"], own["reading"], own["pose"][:, 2])


def _fitted(surveys: list[Survey], parameters: SlamParameters, floor: Occupancy | None) -> GpMap:
    return replace(
        fit_surveys(surveys, parameters.map_frame, parameters.hard_iron)[0], occupancy=floor
    )
