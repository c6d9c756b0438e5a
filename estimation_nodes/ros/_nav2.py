"""What Nav2 asks of amcl beyond the topics and services that the localizer always has."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState

from estimation_nodes.localization import Update
from estimation_nodes.messages import PARTICLES, particles_message, seconds, vector
from estimation_nodes.ros._host import LATCHED, HostNode

_CLOUD = "amcl/particle_cloud"


class Nav2Interfaces:
    def __init__(self, node: HostNode, set_pose: Callable[[Any], None]) -> None:
        self._node, self._shown = node, -1.0
        node.create_service(GetState, "amcl/get_state", _get_state)
        try:
            services = import_module("nav2_msgs.srv")
        except ImportError:
            text = "nav2_msgs is not installed, so no topic or service has its types."
            node.notices.inform("nav2_msgs", text)
            return
        node.advertise(_CLOUD, PARTICLES, LATCHED)
        if hasattr(services, "SetInitialPose"):  # early releases of Humble lack it
            node.serve(
                "amcl/set_initial_pose",
                services.SetInitialPose,
                lambda request: set_pose(request.pose),
            )

    def show(self, update: Update, frame: str) -> None:
        if update.time != self._shown and self._node.is_heard(_CLOUD):
            self._shown = update.time
            self._node.publish(_CLOUD, particles_message(update.hypotheses, update.stamp, frame))


def is_placeholder(message: Any) -> bool:
    """While it waits for amcl_pose, Nav2's BasicNavigator sends a pose that nobody filled in."""
    pose = message.pose.pose
    given = seconds(message.header.stamp), *vector(pose.position), *vector(pose.orientation)
    return not (any(given) or any(message.pose.covariance))


def _get_state(_: Any, response: Any) -> Any:
    """Active also while it searches, like an amcl that waits for its first pose."""
    response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
    return response
