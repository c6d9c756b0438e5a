"""The `magnetic_slam` node."""

from typing import Any

import numpy as np
from fluxnav.srv import LoadMap, SaveMap
from rclpy.task import Future
from std_srvs.srv import SetBool, Trigger

from estimation_nodes.core import MICROTESLA, Array, FluxnavError, Verdict
from estimation_nodes.inputs import names_several
from estimation_nodes.maps import FIELD_LAYER, Map, load_map
from estimation_nodes.messages import POSE, Fields, Message, decode_planar_pose, header
from estimation_nodes.ros._display import MapDisplay
from estimation_nodes.ros._host import LATCHED, SENSOR
from estimation_nodes.ros._map_keeper import MapKeeper
from estimation_nodes.ros._pose_node import PoseNode
from estimation_nodes.sensors import FIRST_BIAS, calibrated_array, magnetometer_of
from estimation_nodes.slam import DRIFT, ODOMETRY, MapBuilder, MapCutShort, Slam

_STATUS = "fluxnav/msg/SlamStatus"
_CALIBRATING = 100  # keyframes


class SlamNode(PoseNode):
    estimator: MapBuilder
    settings: Any  # SLAM's parameters, and its sensors'.

    def __init__(self) -> None:
        super().__init__("magnetic_slam")
        settings = self.settings
        self._keeper = MapKeeper(self, self.estimator)
        self._display = MapDisplay(
            self,
            settings.resolution,
            with_path=True,
            with_walls=settings.mode == "slam",
            interval=settings.map_update_interval,
        )
        self.workers.warm_up(__name__)
        self._shown: tuple[int, bool] | None = None
        self.advertise("~/status", _STATUS, LATCHED)
        self.subscribe("initialpose", POSE, self._on_initial_pose, SENSOR)
        self.serve_slowly("~/save_map", SaveMap, self._save)
        if names_several(settings) and settings.mode == "slam":
            self.serve("~/save_array", SaveMap, self._save_array)
        self.serve_slowly("~/serialize_map", SaveMap, self._save)
        self.serve("~/deserialize_map", LoadMap, self._load)
        self.serve("~/pause_new_measurements", SetBool, self._pause)
        self.serve("~/reset", Trigger, self._reset)
        self.every(settings.map_update_interval, self._show)
        self.every(0.1, self._keeper.deliver)
        self.every(1.0, self._each_second)
        if settings.mode == "slam" and settings.transform_publish_period:
            self.broadcast(settings.transform_publish_period, settings.transform_timeout)

    def choose_plugin(self, values: dict[str, object]) -> str:
        return "magnetic_mapper" if values.get("mode") == "mapping" else "magnetic_slam"

    def frame_names(self) -> tuple[str, str, str]:
        odometry = self.estimator.suite.odometry
        return self.settings.map_frame, odometry.odom_frame, odometry.base_frame

    def handle_result(self, result: object) -> None:
        super().handle_result(result)
        if isinstance(result, MapCutShort):
            self._shown = None
            self.guarded(self._keeper.set_aside, result.saved)

    def condition(self) -> tuple[str, dict[str, object]]:
        if isinstance(self.estimator, Slam):
            self.health.assess(assessment := self.estimator.assessment())
            self.health.failure = assessment.headline if assessment.verdict is Verdict.BAD else ""
        counts = {name: value for name, value in self._status().items() if isinstance(value, int)}
        return self._display.warning, dict(counts)

    def close(self) -> None:
        super().close()
        self.guarded(self._keeper.close)

    def _save(self, request: Any) -> Future:
        return self._keeper.save(request.name, request.overwrite)

    def _save_array(self, request: Any) -> str:
        assert isinstance(self.estimator, Slam)
        if not (found := calibrated_array(self.estimator)):
            raise FluxnavError("nothing has been learned of the magnetometers yet")
        if self.estimator.keyframes < _CALIBRATING:
            raise FluxnavError("too little is known of the magnetometers; drive 10 m, with turns")
        path = self._keeper.folder.path(request.name or self._keeper.name).with_suffix(
            ".array.yaml"
        )
        if path.exists() and not request.overwrite:
            raise FluxnavError(f"{path} exists; set overwrite, or choose another name")
        found[0].save(path)
        return str(path)

    def _load(self, request: Any) -> str:
        path = self._keeper.folder.path(request.name)
        saved = load_map(path)
        self._keeper.make_way()
        self._continue(saved, np.array([request.x, request.y, request.yaw]))
        return str(path)

    def _on_initial_pose(self, message: Any) -> None:
        pose, _ = decode_planar_pose(message, self.settings.map_frame)
        loaded = self.estimator.loaded_map if isinstance(self.estimator, Slam) else None
        if loaded is None:
            raise FluxnavError(
                "initialpose is ignored: it places the robot in a map loaded for SLAM"
            )
        # What was added lies where the old pose put it. A robot that has not moved has added one.
        if self.estimator.keyframes > 1:
            self._keeper.set_own_aside()
        self._continue(loaded, pose)

    def _continue(self, saved: Map, pose: Array) -> None:
        self.estimator.load(saved, pose)
        self._shown = None

    def _pause(self, request: Any) -> str:
        self.estimator.suite.is_paused = request.data
        return "Paused; the pose follows odometry." if request.data else "Running."

    def _reset(self, _: Any) -> str:
        text = self._keeper.make_way()
        self.estimator.reset()
        self._shown = None
        return text

    def _show(self) -> None:
        state = self.estimator.keyframes, self._display.is_watched
        if (
            state != self._shown
            and not self._display.is_busy
            and (snapshot := self.estimator.snapshot())
        ):
            self._shown = state
            self._display.show(snapshot, self._display.is_watched, self.estimator.path, height=None)

    def _status(self) -> Fields:
        status: Fields = {
            "paused": self.estimator.suite.is_paused,
            "keyframes": self.estimator.keyframes,
        }
        if isinstance(self.estimator, Slam) and (drive := self.estimator.drive):
            calibrations = drive.segment.calibrations
            own = calibrations[ODOMETRY]
            status |= drive.counts | {
                "drift": own.mean[DRIFT],
                "drift_deviation": own.deviation[DRIFT],
            }
            if magnetometer_of(self.estimator.suite):
                own = calibrations[FIELD_LAYER]
                status["hard_iron"] = own.mean[FIRST_BIAS] * MICROTESLA
                status["hard_iron_deviation"] = own.deviation[FIRST_BIAS] * MICROTESLA
        return status

    def _each_second(self) -> None:
        fields = self._status() | {"header": header(self.stamp, self.settings.map_frame)}
        self.publish("~/status", Message(_STATUS, fields))
        self._keeper.tick()
