"""Mapping with poses from another SLAM, so that the magnetic map shares its frame."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from estimation_nodes.core import (
    Array,
    Buffer,
    FluxnavError,
    MagneticField,
    MagneticFieldArray,
    MissingTransformError,
    Odometry,
    compose,
    rotate,
    to_planar,
    wrap,
)
from estimation_nodes.field import Survey, fit_surveys
from estimation_nodes.inputs import (
    FieldInput,
    FieldSample,
    KeyframeSelector,
    OdometrySample,
    SampleQueue,
)
from estimation_nodes.maps import FIELD_LAYER, Map
from estimation_nodes.sensors.magnetic._model import Magnetometer
from estimation_nodes.slam import MapBuilder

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

    def process(self, record: object) -> Sequence[object]:
        if isinstance(record, Odometry):
            self._frameless = not record.frame  # In a table, the poses are the known ones.
        elif isinstance(record, MagneticField | MagneticFieldArray):
            self.source.add(record)
        results = self._take_all(self.suite.odometry.add(record))
        self._take_samples()
        return results

    def _forget(self) -> None:
        if not isinstance(model := self.suite.models.get(FIELD_LAYER), Magnetometer):
            raise FluxnavError("mapping from known poses needs a magnetometer; set field_topic")
        self.source: FieldInput = model.source
        self._channels: dict[int, tuple[KeyframeSelector, SampleQueue]] = {}
        self._rows = Buffer(_ROW)
        self._loaded = self._count = 0
        self._yaw, self._hard_iron = 0.0, model.parameters.hard_iron
        self._base: Map | None = None

    @property
    def _names(self) -> Sequence[str]:
        return self.source.magnetometers.names

    def load(self, saved: Map, pose: Array) -> None:
        self.reset()
        self._base = saved
        if not (gp_map := saved.gp_map):
            return
        rows = np.zeros(len(gp_map.positions), _ROW)
        rows["position"], rows["reading"], rows["pose"] = gp_map.positions, gp_map.readings, np.nan
        rows["sensor"] = _LOADED if len(self._names) > 1 else 0
        self._rows.extend(rows)
        self._loaded = len(rows)

    @property
    def keyframes(self) -> int:
        return self._count

    @property
    def path(self) -> Array:
        rows = self._rows.values[self._loaded :]
        return np.array(
            rows["pose"][rows["sensor"] == np.bincount(rows["sensor"], minlength=1).argmax()]
        )

    def snapshot(self, smoothed: bool = False) -> Callable[[], Map] | None:
        rows, given = self._rows.values.copy(), self.parameters
        if not len(rows) or self._handed_over is not None:
            return None
        surveys = [_survey(rows, sensor) for sensor in np.unique(rows["sensor"])]
        return partial(_fitted, surveys, given.map_frame, self._hard_iron, self._base)

    def waiting_for(self) -> str:
        awaited = self.suite.odometry.waiting_for(), self.source.waiting_for()
        return "; ".join(filter(None, awaited)) or self._missing_transform

    def complete(self) -> None:
        if self._handed_over is not None and self.keyframes:
            rows = self._rows.values[self._loaded :]
            heard = np.unique(rows["sensor"]).tolist()
            self._handed_over.append({self._names[each]: _survey(rows, each) for each in heard})

    def _take(self, odom: OdometrySample) -> Sequence[object]:
        self._take_samples()
        return ()

    def _take_samples(self) -> None:
        for sample in self.source.samples():
            if not (self.suite.is_paused or sample.blind) and (odom := self._in_map(sample.odom)):
                self._add(replace(sample, odom=odom))

    def _add(self, sample: FieldSample) -> None:
        if sample.sensor not in self._channels:
            spacing = self.suite.selector.distance, self.suite.selector.turn
            self._channels[sample.sensor] = KeyframeSelector(*spacing), SampleQueue()
        selector, queue = self._channels[sample.sensor]
        queue.add(sample)
        if selector.accepts(sample.odom) and (mean := queue.take(sample.odom)):
            x, y, yaw = mean.odom.pose
            position = np.array([x, y, mean.odom.height]) + rotate(yaw, mean.lever)
            self._rows.append((position, rotate(yaw, mean.reading), (x, y, yaw), sample.sensor))
            self._count += 1
            if len(self._names) > 1:
                self._name_dropouts()
            if self.context.executor and self._count % _BETWEEN_THINNINGS == 0:
                self._thin()

    def _name_dropouts(self) -> None:
        for name in (name for n, name in enumerate(self._names) if self.source.is_blind(n)):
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
        odom_frame = self.suite.odometry.odom_frame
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


def _fitted(surveys: list[Survey], frame: str, hard_iron: float, base: Map | None) -> Map:
    return Map.of_field(fit_surveys(surveys, hard_iron)[0], frame, base)
