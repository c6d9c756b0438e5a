"""What all our nodes share: checked parameters, /diagnostics, and callbacks that cannot kill."""

import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.task import Future

from estimation_nodes.core import FluxnavError
from estimation_nodes.messages import Message
from estimation_nodes.ros._backlog import Backlog
from estimation_nodes.ros._conversion import message_class, to_ros
from estimation_nodes.ros._health import Health
from estimation_nodes.ros._parameters import declare_parameters, given_values

# Best effort matches any publisher; the depth rides out a save or a slow step.
SENSOR = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=100)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class HostNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        values = given_values(self)
        kind = self.choose_parameters(values)
        self.settings = declare_parameters(self, kind, self.choose_values(kind, values))
        self.health = Health(self)
        self.notices = self.health.notices
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._outlets: dict[str, Any] = {}
        self.unanswered = 0  # These calls of slow services still wait.
        self.is_closed = False
        self.every(1.0, lambda: self.health.report(self.waiting_for(), *self.condition()))

    def choose_parameters(self, values: dict[str, object]) -> type[Any]:
        """The node's `Parameters` class, which may depend on a plugin that `values` names."""
        raise NotImplementedError

    def choose_values(self, kind: type[Any], values: dict[str, object]) -> dict[str, object]:
        """Those of the given values that are meant for this node."""
        return values

    def waiting_for(self) -> str:
        """For /diagnostics and the log: what keeps the node from working, if anything."""
        return ""

    def condition(self) -> tuple[str, dict[str, object]]:
        """For /diagnostics: a lasting trouble, if any, and figures."""
        return "", {}

    def close(self) -> None:
        """Called once, at shutdown."""

    def advertise(self, topic: str, message_type: str, qos: QoSProfile) -> Any:
        options = QoSOverridingOptions.with_default_policies()
        self._outlets[topic] = self.create_publisher(
            message_class(message_type), topic, qos, qos_overriding_options=options
        )
        return self._outlets[topic]

    def is_heard(self, topic: str) -> bool:
        """Making and sending messages is much of a node's work, and in vain without a reader."""
        return topic in self._outlets and self._outlets[topic].get_subscription_count() > 0

    def publish(self, topic: str, message: Message | bytes) -> None:
        self._outlets[topic].publish(message if isinstance(message, bytes) else to_ros(message))

    def subscribe(
        self, topic: str, message_type: str, callback: Callable[[Any], None], qos: QoSProfile
    ) -> None:
        options = QoSOverridingOptions.with_default_policies()
        self.create_subscription(
            message_class(message_type),
            topic,
            lambda message: self.guarded(callback, message),
            qos,
            qos_overriding_options=options,
        )

    def subscribe_stream(
        self, topic: str, message_type: str, callback: Callable[[Any], None]
    ) -> None:
        """To a sensor's topic, of which old messages may be dropped under overload."""
        backlog = Backlog(self, self.notices, partial(self.guarded, callback))
        subscription: Any = self.create_subscription(
            message_class(message_type),
            topic,
            lambda message: backlog.receive(subscription, message),
            SENSOR,
            qos_overriding_options=QoSOverridingOptions.with_default_policies(),
        )

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """On the wall clock, so that a stalled /clock cannot silence the node."""
        self.create_timer(period, lambda: self.guarded(callback), clock=self._steady_clock)

    def serve(self, name: str, service_type: Any, handler: Callable[[Any], str | None]) -> None:
        """The handler returns the message for a success, and raises `FluxnavError` to refuse."""

        def answer(request: Any, response: Any) -> Any:
            success, text = self.guarded(handler, request)
            if hasattr(response, "success"):
                response.success, response.message = success, text
            return response

        self.create_service(service_type, name, answer)

    def serve_slowly(self, name: str, service_type: Any, handler: Callable[[Any], Future]) -> None:
        """As `serve`, but the node carries on until the handler's future has `guarded`'s result.

        The result must be set in the node's own thread, and at the latest in `close`.
        """

        async def answer(request: Any, response: Any) -> Any:
            begun: list[Future] = []
            outcome: Any = self.guarded(lambda: begun.append(handler(request)))
            if begun:
                self.unanswered += 1
                outcome = await begun[0]
                self.unanswered -= 1
            response.success, response.message = outcome
            return response

        # In the node's own group, a waiting call would hold up every other callback.
        self.create_service(service_type, name, answer, callback_group=ReentrantCallbackGroup())

    def guarded(self, action: Callable[..., str | None], *arguments: Any) -> tuple[bool, str]:
        """Nothing that a message or a request sets off may end the node."""
        if self.is_closed:
            return False, "The node is shutting down."
        try:
            return True, action(*arguments) or ""
        except FluxnavError as error:
            text = f"{error}."
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            text = f"Internal error, please report it: {error!r}"
            text += f" in {where.name}, line {where.lineno}."
        self.notices.warn("refused", text)
        return False, text
