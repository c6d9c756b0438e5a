"""The guard's end of `initialpose`, on which it both speaks and listens."""

from collections import deque
from typing import Any

from estimation_nodes.core import PoseEstimate
from estimation_nodes.localization import Guard, Localizer, Update
from estimation_nodes.messages import POSE, pose_message
from estimation_nodes.ros._host import RELIABLE, HostNode

_TOPIC = "initialpose"


class GuardPost:
    def __init__(self, node: HostNode, localizer: Localizer) -> None:
        self.guard, self._node = Guard(localizer), node
        self._frame = localizer.parameters.global_frame_id
        self._publisher = node.advertise(_TOPIC, POSE, RELIABLE)
        self._sent: deque[tuple[float, float]] = deque(maxlen=RELIABLE.depth)

    def handle_result(self, result: object) -> None:
        if isinstance(result, Update):
            self.guard.weigh(result)
        elif isinstance(result, PoseEstimate):
            is_heard = self._publisher.get_subscription_count() > 1  # one is the node's own
            if given := self.guard.check(result, is_heard):
                self._sent.append((given.pose[0], given.pose[1]))
                self._node.publish(_TOPIC, pose_message(given, self._frame))

    def is_echo(self, message: Any) -> bool:
        position = message.pose.pose.position
        return (position.x, position.y) in self._sent
