"""The localizer as the hosts see it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from estimation_nodes.core import (
    Array,
    Assessment,
    Context,
    Estimator,
    Finding,
    FluxnavError,
    PoseEstimate,
    between,
    compose,
)
from estimation_nodes.field import floor_height, on_floor, to_arrays
from estimation_nodes.inputs import Jump, OdometrySample, settled_jump
from estimation_nodes.localization._parameters import LocalizerParameters
from estimation_nodes.localization._record import State, TrackRecord
from estimation_nodes.localization._tracker import POSE_COVARIANCE, Tracker
from estimation_nodes.localization._update import Update
from estimation_nodes.maps import FIELD_LAYER, load_map
from estimation_nodes.sensing import Keyframe, SensorSuite, WithSensors, sensor_inputs

DISPLAY_RESOLUTION = 0.15  # m
_IDLE_PERIOD = 0.5  # s between updates at rest, while the pose is unconfirmed
_MOST_SHOWN = 500  # of the map's places, which stand for a pose that could be anywhere
_FIT_MEMORY = 15  # keyframes


class Localizer(Estimator):
    """The robot's pose in a saved map, found from anywhere."""

    Parameters = WithSensors(LocalizerParameters)  # type: ignore[assignment]
    inputs = ()
    parameters: LocalizerParameters
    _jump: Jump | None  # The latest, until a search has replaced the pose.

    def __init__(self, parameters: Any = None, context: Context | None = None) -> None:
        super().__init__(parameters, context)
        given = self.parameters
        if not given.map_file_name:
            raise FluxnavError("the localizer needs a map: set the parameter map_file_name")
        self.inputs = sensor_inputs(given)  # type: ignore[assignment]
        frames = given.odom_frame_id, given.base_frame_id
        self.suite = SensorSuite(
            given, self.context, frames, (given.update_min_d, given.update_min_a)
        )
        self.suite.keeps_idle = True
        self.map = load_map(Path(given.map_file_name).expanduser())
        self._layers, self.height = dict(self.map.layers), 0.0
        if gp_map := self.map.gp_map:
            self.height = floor_height(gp_map, given.floor)
            self._layers[FIELD_LAYER] = to_arrays(gp_map.only(on_floor(gp_map, self.height)))
        if self._layers.keys().isdisjoint(self.suite.models):
            raise FluxnavError(
                f"{given.map_file_name} has {_listing(self._layers)}, so none of the sensors "
                f"({', '.join(self.suite.models) or 'none'}) can use it; set that sensor's topic"
            )
        self._begin()

    @property
    def state(self) -> State:
        return self.tracker.state

    @property
    def is_proven(self) -> bool:
        return self.tracker.is_proven

    def process(self, record: object) -> Sequence[object]:
        return [result for odom in self.suite.add(record) for result in self._take(odom)]

    def finish(self) -> Sequence[object]:
        results = [result for odom in self.suite.odometry.flush() for result in self._take(odom)]
        return results + list(map(self._update, self.suite.flush()))

    def assessment(self) -> Assessment:
        found = [
            *self.suite.findings(),
            *self._jumps.values(),
            *self._record.findings(self.state, self.tracker.was_confirmed),
        ]
        for sensor in self.tracker.sensors.values():
            is_refuted = self.tracker.has_pose and sensor.detector.is_alarmed
            found += sensor.matcher.findings(is_refuted, self.tracker.is_confirmed)
        return Assessment(tuple(found))

    def restart(self) -> Sequence[object]:
        self.suite.odometry.restart()
        self.suite.start_over()
        self._begin()
        return ()

    def waiting_for(self) -> str:
        return self.suite.waiting_for()

    def set_pose(self, pose: Array, covariance: Array) -> None:
        """The pose is that at the latest odometry, or at the first if none has come."""
        latest, tracker = self.suite.odometry.latest, self.tracker
        if latest:
            tracker.keyframe = tracker.keyframe or Keyframe(latest)
            pose = compose(pose, between(latest.pose, tracker.keyframe.pose))
        tracker.set_pose(pose, covariance)
        self._jump = None

    def search_everywhere(self) -> None:
        self.tracker.search_everywhere()

    def update_without_motion(self) -> Sequence[object]:
        """Report the present hypotheses at once, and weigh them at the next odometry."""
        self.suite.selector.request()
        return [self._summary(keyframe._odom)] if (keyframe := self.tracker.keyframe) else []

    def _begin(self) -> None:
        given, matchers = self.parameters, self.suite.matchers(self._layers)
        self._revision = self.suite.revision
        limits = given.min_particles, given.max_particles, given.random_seed
        self.tracker = Tracker(matchers, self.suite.odometry.model, *limits)
        self._record, self._jump = TrackRecord(), None
        self._jumps: dict[str, Finding] = {}
        self._fit, self._requested_at = 0.0, -np.inf
        if given.set_initial_pose:
            pose = np.array([given.initial_pose__x, given.initial_pose__y, given.initial_pose__yaw])
            self.set_pose(pose, POSE_COVARIANCE)

    def _take(self, odom: OdometrySample) -> list[object]:
        if odom.restarted:
            self.context.notices.warn(
                "restart", "The input started over, and so does localization."
            )
            self.suite.start_over()
            self._begin()
        tracker = self.tracker
        tracker.keyframe = tracker.keyframe or Keyframe(odom)
        if not tracker.is_confirmed and odom.time > self._requested_at + _IDLE_PERIOD:
            self.suite.selector.request()
            self._requested_at = odom.time
        if keyframes := self.suite.advance(odom):
            self._requested_at = odom.time
        results: list[object] = list(map(self._update, keyframes))
        located = self._locate(odom, tracker.keyframe._odom)
        odometry = odom.raw if tracker.has_pose else None
        return [*results, PoseEstimate(odom.stamp, *located, odometry, odom.clock_offset)]

    def _locate(self, odom: OdometrySample, since: OdometrySample) -> tuple[Array, Array]:
        tracker = self.tracker
        if not tracker.has_pose:
            return self.map.extent
        step, duration = between(since.pose, odom.pose), odom.moving_time - since.moving_time
        step[2] += tracker.drifts[:3] @ (step[0], duration, step[2])
        step[:2] *= 1 + tracker.drifts[3]
        return tracker.model.dead_reckon(tracker.pose, tracker.covariance, step, since, odom)

    def _update(self, keyframe: Keyframe) -> Update:
        tracker, odom, notices = self.tracker, keyframe._odom, self.context.notices
        if self._revision != self.suite.revision:
            self._revision = self.suite.revision
            tracker.renew(self.suite.matchers(self._layers))
        for name in keyframe._observations.keys() - self._layers:
            text = f"The {name} sensor is not used, since the map was made without it."
            if not any(notice.key == f"no layer {name}" for notice in notices):
                notices.warn(f"no layer {name}", text)
        state, travelled, adoptions = tracker.state, tracker.travelled, tracker.adoptions
        if jump := odom.jump_since((tracker.keyframe or keyframe)._odom):
            self._jump = jump
        tracker.model = self.suite.odometry.model
        tracker.update(keyframe)
        self._name_jump(adoptions < tracker.adoptions)
        if adoptions < tracker.adoptions:
            x, y, _ = tracker.pose
            notices.inform("found", f"Found the robot at x {x:.2f}, y {y:.2f}.")
        elif tracker.state is State.LOST and state is not State.LOST:
            notices.warn("lost", "Lost: the sensors do not fit the map here. Searching everywhere.")
        if tracker.is_excused:
            self._record.excuse()
        self._record.add(tracker.state, tracker.travelled - travelled, tracker.is_confirmed)
        self._fit += (tracker.fit - self._fit) / _FIT_MEMORY
        return self._summary(odom)

    def _summary(self, odom: OdometrySample) -> Update:
        tracker = self.tracker
        poses = tracker.bank.states[:, :3].copy()
        if not len(poses):
            places = self.map.places
            poses = np.pad(places[:: len(places) // _MOST_SHOWN + 1], ((0, 0), (0, 1)))
        scale = 1 + float(tracker.drifts[3]) if tracker.has_pose else 1.0
        figures = self._fit, poses, scale, tracker.is_sure
        return Update(odom.stamp, odom.time, odom.raw, tracker.state, *figures)

    def _name_jump(self, is_over: bool) -> None:
        """Say which guess at the latest jump the followed pose has taken."""
        if not (jump := self._jump) or is_over:
            self._jump = None
            return
        taken = self.tracker.bank.origins[0] if self.tracker.has_pose else 0
        self._jumps.pop("odometry_reset" if jump.is_reset else "odometry_jump", None)
        if finding := settled_jump(jump, jump.guesses[taken]):
            self._jumps[finding.code] = finding


def _listing(layers: dict[str, Any]) -> str:
    return f"only the layers {', '.join(layers)}" if layers else "no layers"
