"""Notice two robots in each other's way on /tf, and a robot whose transforms are elsewhere."""

from collections import deque
from collections.abc import Callable

from estimation_nodes.core import Transform
from estimation_nodes.ros._host import HostNode

_UNHEARD = 2_000  # own transforms that may be on their way back, or lost


class RivalWatch:
    """A node hears its own broadcasts, and Humble's rclpy does not say who sent a message.

    So each transform that was sent excuses one equal transform that is heard.
    """

    def __init__(self, node: HostNode, child_frame: Callable[[], str]) -> None:
        self._node, self._child_frame = node, child_frame
        self._sent: deque[tuple[float, ...]] = deque(maxlen=_UNHEARD)
        self._fixed_parent = ""

    def sent(self, transform: Transform) -> None:
        self._sent.append(_values(transform))
        if self._fixed_parent:
            self._warn(self._fixed_parent, "/tf_static")

    def heard(self, transform: Transform) -> None:
        if transform.child_frame != self._child_frame():
            return
        if transform.static:  # it comes once, and holds for good
            self._fixed_parent = transform.frame
            self._warn(transform.frame, "/tf_static")
        elif (values := _values(transform)) in self._sent:
            self._sent.remove(values)
        else:
            self._warn(transform.frame, "/tf")

    def _warn(self, parent: str, topic: str) -> None:
        self._node.notices.warn(
            "rival_transform",
            f"Another node broadcasts {parent} -> {self._child_frame()} on "
            f"{self._node.resolve_topic_name(topic)} too, so the robot's pose jumps between the "
            "two. Turn one broadcast off, or for several robots launch each with "
            "namespaced_tf:=true or a frame_prefix.",
        )


def check_tf_topic(node: HostNode) -> None:
    """A robot in a namespace has its transforms either on /tf or on a `tf` of its own."""
    used, own = node.resolve_topic_name("/tf"), node.resolve_topic_name("tf")
    if own == "/tf":
        return
    if used == "/tf" and node.count_publishers(own):
        node.notices.warn(
            "tf_topic",
            f"Transforms are published on {own}, and this node uses /tf. Launch it with "
            "namespaced_tf:=true, or add: -r /tf:=tf -r /tf_static:=tf_static",
        )
    elif used == own and _has_others(node, "/tf") and not _has_others(node, own):
        node.notices.warn(
            "tf_topic",
            f"This node uses {own}, and the other nodes publish their transforms on /tf. If those "
            "are this robot's, launch it with namespaced_tf:=false.",
        )


def _has_others(node: HostNode, topic: str) -> bool:
    """Asks the graph itself, since rclpy's `get_publishers_info_by_topic` would remap /tf."""
    ours = sum(publisher.topic_name == topic for publisher in node.publishers)
    return bool(node.count_publishers(topic) > ours)


def _values(transform: Transform) -> tuple[float, ...]:
    return (*transform.position.tolist(), *transform.orientation.tolist())
