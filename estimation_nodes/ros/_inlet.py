"""One input of a node, whose subscription follows the type that its publisher has."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from estimation_nodes.ros._host import HostNode

_SILENCE = 2.0  # s after which a publisher of another type gets its turn


class Inlet:
    """A node can have only one type on a topic, so it cannot simply subscribe with each."""

    def __init__(
        self, node: HostNode, topic: str, accepted: Sequence[str], callback: Callable[[Any], None]
    ) -> None:
        self._node, self._accepted, self._callback = node, accepted, callback
        self._given_name, self.topic = topic, node.resolve_topic_name(topic)
        self._type = ""
        self._subscriptions: list[Any] = []
        self._active = time.monotonic()
        self._has_heard = False

    def listen(self, message_type: str) -> None:
        known = list(self._node.subscriptions)
        self._node.subscribe_stream(self._given_name, message_type, self._receive)
        self._subscriptions = [item for item in self._node.subscriptions if item not in known]
        self._type, self._active = message_type, time.monotonic()

    def follow_publishers(self) -> None:
        """Call it often; while messages come it costs nothing."""
        if self._has_heard:
            self._has_heard, self._active = False, time.monotonic()
            return
        node = self._node
        offered = {found.topic_type for found in node.get_publishers_info_by_topic(self.topic)}
        if not offered:
            return
        if not (fitting := [name for name in self._accepted if name in offered]):
            accepted = ", ".join(self._accepted)
            text = f"'{self._given_name}' carries {min(offered)}, not one of {accepted}."
            node.notices.warn("topic_type", text)
        elif not self._subscriptions:
            self.listen(self._type if self._type in fitting else fitting[0])
        elif self._type not in fitting:
            self._leave_for(fitting[0])
        elif len(fitting) > 1 and time.monotonic() - self._active > _SILENCE:
            # A publisher that was killed stays in the graph for a while, beside its successor.
            self._leave_for(fitting[(fitting.index(self._type) + 1) % len(fitting)])

    def _leave_for(self, message_type: str) -> None:
        """The executor holds on to the old subscription for now, so the new one must wait."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())
        self._type = message_type

    def _receive(self, message: Any) -> None:
        self._has_heard = True
        self._callback(message)
