"""The live host: feeds an estimator from topics and publishes what it returns."""

import traceback
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._estimator import Context, Estimator
from estimation_nodes.core._plugins import ESTIMATORS, load_plugin
from estimation_nodes.messages._decode import MESSAGE_TYPES, decode, decode_transforms
from estimation_nodes.messages._encode import (
    TRANSFORMS,
    Message,
)
from estimation_nodes.ros._conversion import message_class, to_ros
from estimation_nodes.ros._health import Health
from estimation_nodes.ros._parameters import declare_parameters, given_values
from estimation_nodes.ros._workers import Workers

# Best effort matches any publisher; the depth rides out a save or a slow step.
SENSOR = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=100)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_SKEW = 5.0  # s between the node's clock and the stamps
_CLOCK_JUMP = 1.0


class EstimatorNode(Node):
    """Subclasses choose the plugin and publish its results."""

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        values = given_values(self)
        kind = load_plugin(ESTIMATORS, self.choose_plugin(values))
        self.settings = declare_parameters(self, kind.Parameters, values)
        self.health, self.workers = Health(self), Workers()
        self.notices = self.health.notices
        self.estimator: Estimator = kind(
            self.settings, Context(notices=self.notices, executor=self.workers)
        )
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        self._time = 0.0
        self._outlets: dict[str, Any] = {}
        for wanted in kind.inputs:
            for topic in wanted._topics(self.settings):
                callback = partial(self._on_message, wanted.record, self.resolve_topic_name(topic))
                self.subscribe(topic, MESSAGE_TYPES[wanted.record], callback, SENSOR)
        self.subscribe("/tf", TRANSFORMS, partial(self._on_transforms, False), SENSOR)
        self.subscribe("/tf_static", TRANSFORMS, partial(self._on_transforms, True), STATIC)
        self.every(1.0, self._report)

    def choose_plugin(self, values: dict[str, object]) -> str:
        raise NotImplementedError

    def handle_result(self, result: object) -> None:
        """Publish or act on a result."""

    def condition(self) -> tuple[str, dict[str, object]]:
        """For /diagnostics: a lasting trouble, if any, and figures."""
        return "", {}

    def close(self) -> None:
        self.workers.shutdown(cancel_futures=True)

    def advertise(self, topic: str, message_type: str, qos: QoSProfile) -> Any:
        options = QoSOverridingOptions.with_default_policies()
        self._outlets[topic] = self.create_publisher(
            message_class(message_type), topic, qos, qos_overriding_options=options
        )
        return self._outlets[topic]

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

    def guarded(self, action: Callable[..., str | None], *arguments: Any) -> tuple[bool, str]:
        """Nothing that a message or a request sets off may end the node."""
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

    def take(self, results: Iterable[object]) -> None:
        for result in results:
            self.handle_result(result)

    def _on_message(self, kind: type, topic: str, message: Any) -> None:
        self.health.heard(topic)
        self._follow_clock()
        record = decode(kind, message, self._time, self.notices)
        if self._time and abs(record.stamp - self._time) > _SKEW:
            self.notices.warn(
                "skew",
                f"Stamps on {topic} are {record.stamp - self._time:+.0f} s from this node's clock. "
                "For a bag or a simulator set use_sim_time; else synchronise the clocks.",
            )
        self.take(self.estimator.feed(record))

    def _on_transforms(self, static: bool, message: Any) -> None:
        self._follow_clock()
        for transform in decode_transforms(message, static):
            self.take(self.estimator.feed(transform))

    def _follow_clock(self) -> None:
        before, self._time = self._time, self.get_clock().now().nanoseconds / 1e9
        if self._simulated and self._time < before - _CLOCK_JUMP:
            self.estimator.context.frames.forget_motion()
            self.take(self.estimator.restart())

    def _report(self) -> None:
        self._follow_clock()
        awaited = [
            self.estimator.waiting_for(),
            "/clock, as use_sim_time is set" * (not self._time),
        ]
        self.health.report("; ".join(filter(None, awaited)), *self.condition())
