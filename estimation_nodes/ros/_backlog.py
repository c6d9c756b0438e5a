"""Keep a node on fresh data when it cannot keep up with a topic."""

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from estimation_nodes.core import Notices

_LOOK_PERIOD = 0.25  # s
_BEHIND = 0.5  # s that a message has waited in the queue
_PATIENCE = 2.0  # s; a save or one slow step is no overload
_RECOVERY = 1.0  # s on time that end an overload; within a burst the newest messages are on time
_SKIP = 0.2  # s of ignoring messages; that also empties the executor's own, unbounded queue


class Backlog:
    """DDS bounds the queue, but would keep a node on old data for ever, and drops in silence.

    The events executor crashes on a callback that asks how long its message has waited. So now and
    then the next message is taken by hand, which tells.
    """

    def __init__(self, node: Node, notices: Notices, callback: Callable[[Any], object]) -> None:
        self._node, self._notices, self._callback = node, notices, callback
        self._next_look = time.monotonic()
        self._behind_since, self._last_behind = math.inf, -math.inf
        self._expected: int | None = None  # the publisher's number for the next message

    def receive(self, subscription: Any, message: Any) -> None:
        if time.monotonic() < self._next_look - _LOOK_PERIOD:
            return
        self._callback(message)
        if self._expected is not None:
            self._expected += 1
        if (now := time.monotonic()) < self._next_look:
            return
        self._next_look = now + _LOOK_PERIOD
        if not self._look(subscription):
            if now - self._last_behind > _RECOVERY:
                self._behind_since = math.inf
            return
        self._behind_since, self._last_behind = min(self._behind_since, now), now
        if now - self._behind_since > _PATIENCE:
            text = f"Cannot keep up with {subscription.topic_name}; skipping to the newest."
            self._notices.warn("overload", text)
            self._next_look, self._expected = time.monotonic() + _SKIP + _LOOK_PERIOD, None

    def _look(self, subscription: Any) -> bool:
        """Handles the next message, if any, and returns whether the node is behind."""
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, False)
        if taken is None:
            self._expected, self._behind_since = None, math.inf
            return False
        message, info = taken
        topic, number = subscription.topic_name, info.get("publication_sequence_number")
        lost = number - self._expected if number and self._expected else 0
        # Each publisher counts for itself.
        if has_lost := lost > 0 and self._node.count_publishers(topic) == 1:
            self._notices.warn("lost", f"Lost {lost} message(s) on {topic} while busy.")
        self._expected = number and number + 1
        waited = time.time() - (info["received_timestamp"] / 1e9 or math.inf)
        self._callback(message)
        return has_lost or waited > _BEHIND
