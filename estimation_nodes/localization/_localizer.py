"""The localizer as the hosts see it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from estimation_nodes.core import (
    Array,
    Assessment,
    Context,
    Estimator,
    FluxnavError,
    Input,
    PoseEstimate,
    Record,
    Scan,
)
from estimation_nodes.field import floor_height, load_map
from estimation_nodes.inputs import (
    INPUTS,
    SCAN_INPUT,
    FieldSample,
    InputChecks,
    OdometrySample,
    Synchronizer,
    inputs_for,
)
from estimation_nodes.localization._field_grid import FieldGrid
from estimation_nodes.localization._map_tracker import POSE_COVARIANCE, MapTracker
from estimation_nodes.localization._parameters import LocalizerParameters
from estimation_nodes.localization._record import State
from estimation_nodes.localization._sharpener import Sharpener
from estimation_nodes.localization._steadying import Steadying
from estimation_nodes.scans import ScanInput

DISPLAY_RESOLUTION = 0.15  # m


class MagneticLocalizer(Estimator):
    """The robot's pose in a saved magnetic map, found from anywhere."""

    Parameters = LocalizerParameters
    inputs: Sequence[Input] = (*INPUTS, SCAN_INPUT)
    parameters: LocalizerParameters
    _sharpener: Sharpener | None

    def __init__(
        self, parameters: LocalizerParameters | None = None, context: Context | None = None
    ) -> None:
        super().__init__(parameters, context)
        given = self.parameters
        if not given.map_file_name:
            raise FluxnavError("the localizer needs a map: set the parameter map_file_name")
        self.inputs = inputs_for(self.inputs, given)
        self.synchronizer = Synchronizer(
            given, self.context, given.odom_frame_id, given.base_frame_id
        )
        self.gp_map = load_map(Path(given.map_file_name).expanduser())
        self.height = floor_height(self.gp_map, given.floor)
        self._floor = FieldGrid(self.gp_map, self.height)
        if given.scan_topic and not self.gp_map.occupancy:
            text = "The scans are not used, since the map was made without `scan_topic`."
            self.context.notices.warn("no_walls", text)
        self._begin()

    @property
    def state(self) -> State:
        return self._tracker.state

    @property
    def is_proven(self) -> bool:
        return self._tracker.is_proven

    @property
    def changes(self) -> Array:
        """Where the field has changed: rows of x, y and the change in microtesla."""
        return self._tracker.changes

    @property
    def biases(self) -> Array:
        """Against the map, in microtesla; a row for each magnetometer."""
        return self._tracker.biases

    def process(self, record: Record) -> Sequence[object]:
        if isinstance(record, Scan) and self._sharpener:
            self._sharpener.scans.add(record)
        return [result for item in self.synchronizer.add(record) for result in self._take(item)]

    def finish(self) -> Sequence[object]:
        results = [result for item in self.synchronizer.flush() for result in self._take(item)]
        return results + list(map(self._tracker.update, self.checks.flush()))

    def assessment(self) -> Assessment:
        found = self.checks.findings(self._tracker.axes) + self._tracker.findings()
        if self._sharpener:
            found += self._sharpener.findings(self._tracker.is_confirmed)
        return Assessment(tuple(found))

    def restart(self) -> Sequence[object]:
        self.synchronizer.restart()
        self._begin()
        return ()

    def waiting_for(self) -> str:
        return self.synchronizer.waiting_for()

    def set_pose(self, pose: Array, covariance: Array) -> None:
        self._steadying.release()
        if self._sharpener:
            self._sharpener.start_over()
        self._tracker.set_pose(pose, covariance, self._latest_odom)

    def search_everywhere(self) -> None:
        self._tracker.search_everywhere()

    def update_without_motion(self) -> Sequence[object]:
        self._steadying.release()
        keyframe = self.checks.latest()
        return [self._tracker.update(keyframe)] if keyframe else ()

    def _begin(self) -> None:
        given = self.parameters
        self.checks = InputChecks(given, self.synchronizer, given.update_min_d, given.update_min_a)
        self._tracker = MapTracker(self._floor, given, self.checks, self.context.notices, given)
        self._steadying, self._sharpener = Steadying(), None
        if given.scan_topic and self.gp_map.occupancy:
            scans = ScanInput(given, self.synchronizer, self.context.notices)
            self._sharpener = Sharpener(self.gp_map.occupancy, scans, given)
        self._latest_odom: OdometrySample | None = None
        if given.set_initial_pose:
            pose = np.array([given.initial_pose__x, given.initial_pose__y, given.initial_pose__yaw])
            self.set_pose(pose, POSE_COVARIANCE)

    def _take(self, item: OdometrySample | FieldSample) -> Sequence[object]:
        if isinstance(item, FieldSample):
            return list(map(self._tracker.update, self.checks.add(item)))
        if item.restarted:
            self.context.notices.warn(
                "restart", "The input started over, and so does localization."
            )
            self._begin()
        self._latest_odom = item
        self._tracker.prepare()
        odometry = item.raw if self._tracker.has_pose else None
        laser, tracker = self._sharpener, self._tracker
        located = laser.locate(item, tracker) if laser else tracker.locate(item)
        located = self._steadying.apply(item, *located)
        return [PoseEstimate(item.stamp, *located, odometry, item.clock_offset)]
