"""The `magnetic_localizer` node."""

from typing import Any

from fluxnav.srv import SetInitialPose
from rclpy.qos import QoSProfile
from std_srvs.srv import Empty

from estimation_nodes.core import MICROTESLA, PoseEstimate
from estimation_nodes.localization import (
    DISPLAY_RESOLUTION,
    Localizer,
    LocalizerParameters,
    State,
    Update,
)
from estimation_nodes.maps import ready
from estimation_nodes.messages import (
    POSE,
    POSES,
    Fields,
    Message,
    cloud_message,
    decode_planar_pose,
    header,
)
from estimation_nodes.ros._display import MapDisplay
from estimation_nodes.ros._guard_post import GuardPost
from estimation_nodes.ros._host import LATCHED, SENSOR
from estimation_nodes.ros._nav2 import Nav2Interfaces, is_placeholder
from estimation_nodes.ros._pose_keeper import PoseKeeper
from estimation_nodes.ros._pose_node import PoseNode
from estimation_nodes.sensors import field_biases

_STATUS = "fluxnav/msg/LocalizerStatus"
_TROUBLES = {
    State.SEARCHING: "Searching for the robot: drive a few metres, or give initialpose.",
    State.LOST: "Lost: the sensors do not fit the map. The pose follows odometry for now.",
}
_NO_WALLS = (
    "The map has no walls, so Nav2's static layer gets nothing from this node. Map again with "
    "scan_topic set, or run map_server."
)
_UNCONFIRMED = (
    "Unconfirmed: the robot started from its last saved pose, which is wrong if it was moved. "
    "Drive about 8 m, or give initialpose."
)


class LocalizerNode(PoseNode):
    estimator: Localizer
    settings: LocalizerParameters

    def __init__(self) -> None:
        super().__init__("magnetic_localizer")
        settings, own = self.settings, self._own
        self._update: Update | None = None
        self._shown: Update | None = None
        self.advertise(own("particle_cloud"), POSES, LATCHED)
        self.advertise("~/status", _STATUS, LATCHED)
        self.subscribe("initialpose", POSE, self._on_initial_pose, SENSOR)
        self.serve(
            own("set_initial_pose"), SetInitialPose, lambda request: self._set_pose(request.pose)
        )
        self.serve(
            own("reinitialize_global_localization"),
            Empty,
            lambda _: self.estimator.search_everywhere(),
        )
        self.serve(
            own("request_nomotion_update"),
            Empty,
            lambda _: self.take(self.estimator.update_without_motion()),
        )
        self.every(0.25, self._show)
        self._nav2 = Nav2Interfaces(self, self._set_pose) if settings.role == "nav2" else None
        self._post = GuardPost(self, self.estimator) if settings.role == "guard" else None
        if settings.tf_broadcast and not self._post:
            self.broadcast(0.05, settings.transform_tolerance)
        self._keeper = PoseKeeper(self, self.estimator) if settings.remember_pose else None
        self._is_unconfirmed = bool(
            self._keeper and not settings.set_initial_pose and self._keeper.restore()
        )
        self._display = MapDisplay(
            self, DISPLAY_RESOLUTION, with_path=False, with_walls=not self._post
        )
        self._display.show(ready(self.estimator.map), True, path=None, height=self.estimator.height)

    def choose_plugin(self, values: dict[str, object]) -> str:
        return "magnetic_localizer"

    def pose_outlet(self) -> tuple[str, QoSProfile]:
        return "~/pose" if self.settings.role == "guard" else "amcl_pose", LATCHED

    def frame_names(self) -> tuple[str, str, str]:
        odometry = self.estimator.suite.odometry
        return self.settings.global_frame_id, odometry.odom_frame, odometry.base_frame

    def handle_result(self, result: object) -> None:
        if self._nav2 and isinstance(result, PoseEstimate) and result.odometry is None:
            return  # Nav2 takes any amcl_pose to mean that the robot has been placed
        super().handle_result(result)
        if isinstance(result, Update):
            self._update = result
            self._is_unconfirmed &= not self.estimator.is_proven
        if self._post:
            self._post.handle_result(result)

    def condition(self) -> tuple[str, dict[str, object]]:
        self.health.assess(self.estimator.assessment())
        state = self.estimator.state
        fit = round(self._update.fit, 2) if self._update else 0.0
        scale = round(self._update.scale, 3) if self._update else 1.0
        figures: dict[str, object] = {
            "state": state.name.lower(),
            "confirmed": self.estimator.is_proven,
        }
        figures |= {"fit": fit, "odometry_scale": scale}
        troubles = [
            _TROUBLES.get(state, _UNCONFIRMED * self._is_unconfirmed),
            self._display.warning,
        ]
        if self._nav2 and not (self.estimator.map.occupancy or self.count_publishers("map")):
            troubles.append(_NO_WALLS)
        if self._post:
            guard = self._post.guard
            troubles.append(guard.trouble)
            figures |= {"guard": guard.state, "corrections": guard.corrections}
        return " ".join(filter(None, troubles)), figures

    def close(self) -> None:
        super().close()
        if self._keeper:
            self.guarded(self._keeper.close)

    def _own(self, name: str) -> str:
        """A guard leaves amcl's names to amcl."""
        return f"~/{name}" if self.settings.role == "guard" else name

    def _on_initial_pose(self, message: Any) -> None:
        if self.settings.role != "standalone" and is_placeholder(message):
            text = "Ignored an initialpose that is all zeros. To mean the origin, stamp it."
            self.get_logger().info(text, throttle_duration_sec=10.0)
        elif not (self._post and self._post.is_echo(message)):
            self._set_pose(message)

    def _set_pose(self, message: Any) -> None:
        self.estimator.set_pose(*decode_planar_pose(message, self.settings.global_frame_id))
        self._is_unconfirmed = False

    def _show(self) -> None:
        frame, update = self.settings.global_frame_id, self._update
        status: Fields = {"header": header(self.stamp, frame), "state": self.estimator.state.value}
        if update:
            status |= {
                "fit": update.fit,
                "particles": len(update.hypotheses),
            }
            if len(biases := field_biases(self.estimator)):
                status["hard_iron"] = biases[0] * MICROTESLA
            if update is not self._shown and self.is_heard(topic := self._own("particle_cloud")):
                self._shown = update
                self.publish(topic, cloud_message(update.hypotheses, update.stamp, frame))
            if self._nav2:
                self._nav2.show(update, frame)
        self.publish("~/status", Message(_STATUS, status))
