"""The `magnetic_localizer` node."""

from typing import Any

from fluxnav.srv import SetInitialPose
from std_srvs.srv import Empty

from estimation_nodes.core import MICROTESLA
from estimation_nodes.field import ready
from estimation_nodes.localization import (
    DISPLAY_RESOLUTION,
    LocalizerParameters,
    MagneticLocalizer,
    State,
    Update,
)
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
from estimation_nodes.ros._host import LATCHED, SENSOR
from estimation_nodes.ros._pose_node import PoseNode

_STATUS = "fluxnav/msg/LocalizerStatus"
_TROUBLES = {
    State.SEARCHING: "Searching for the robot: drive a few metres, or give initialpose.",
    State.LOST: "Lost: the field does not fit the map. The pose follows odometry for now.",
}


class LocalizerNode(PoseNode):
    estimator: MagneticLocalizer
    settings: LocalizerParameters

    def __init__(self) -> None:
        super().__init__("magnetic_localizer", pose_topic="amcl_pose")
        self._update: Update | None = None
        self._shown: Update | None = None
        self._cloud_publisher = self.advertise("particle_cloud", POSES, LATCHED)
        self.advertise("~/status", _STATUS, LATCHED)
        self.subscribe("initialpose", POSE, self._set_pose, SENSOR)
        self.serve("set_initial_pose", SetInitialPose, lambda request: self._set_pose(request.pose))
        self.serve(
            "reinitialize_global_localization", Empty, lambda _: self.estimator.search_everywhere()
        )
        self.serve(
            "request_nomotion_update",
            Empty,
            lambda _: self.take(self.estimator.update_without_motion()),
        )
        self.every(0.25, self._show)
        if self.settings.tf_broadcast:
            self.broadcast(0.05, self.settings.transform_tolerance)
        self._display = MapDisplay(self, DISPLAY_RESOLUTION, with_path=False)
        self._display.show(
            ready(self.estimator.gp_map), True, path=None, height=self.estimator.height
        )

    def choose_plugin(self, values: dict[str, object]) -> str:
        return "magnetic_localizer"

    def frame_names(self) -> tuple[str, str, str]:
        synchronizer = self.estimator.synchronizer
        return self.settings.global_frame_id, synchronizer.odom_frame, synchronizer.base_frame

    def handle_result(self, result: object) -> None:
        super().handle_result(result)
        if isinstance(result, Update):
            self._update = result

    def condition(self) -> tuple[str, dict[str, object]]:
        self.health.assess(self.estimator.assessment())
        state = self.estimator.state
        fit = round(self._update.fit, 2) if self._update else 0.0
        trouble = _TROUBLES.get(state, self._display.warning)
        scale = round(self._update.scale, 3) if self._update else 1.0
        return trouble, {"state": state.name.lower(), "fit": fit, "odometry_scale": scale}

    def _set_pose(self, message: Any) -> None:
        self.estimator.set_pose(*decode_planar_pose(message, self.settings.global_frame_id))

    def _show(self) -> None:
        frame, update = self.settings.global_frame_id, self._update
        status: Fields = {"header": header(self.stamp, frame), "state": self.estimator.state.value}
        if update:
            status |= {
                "fit": update.fit,
                "particles": len(update.particles),
                "hard_iron": update.bias * MICROTESLA,
            }
            if update is not self._shown and self._cloud_publisher.get_subscription_count():
                self._shown = update
                self.publish("particle_cloud", cloud_message(update.particles, update.stamp, frame))
        self.publish("~/status", Message(_STATUS, status))
