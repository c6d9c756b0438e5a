"""The live host: feeds an estimator from topics and publishes what it returns."""

import sys
from collections.abc import Iterable
from functools import partial
from typing import Any

from rclpy.qos import QoSProfile

from estimation_nodes.core import (
    ESTIMATORS,
    Context,
    Estimator,
    FluxnavError,
    Notices,
    OccupancyGrid,
    Positions,
    Transform,
    load_plugin,
)
from estimation_nodes.inputs import MagnetometerParameters, without_foreign_array
from estimation_nodes.messages import TRANSFORMS, decode, decode_transforms, message_types
from estimation_nodes.ros._host import LATCHED, SENSOR, STATIC, HostNode
from estimation_nodes.ros._inlet import Inlet
from estimation_nodes.ros._parameters import parameter_sources
from estimation_nodes.ros._tf_watch import check_tf_topic
from estimation_nodes.ros._workers import Workers

_SKEW = 5.0  # s between the node's clock and the stamps
_CLOCK_JUMP = 1.0
_LOOKOUT = 0.1  # s between looks for a publisher on a silent topic


class EstimatorNode(HostNode):
    """Subclasses choose the plugin and publish its results."""

    def __init__(self, name: str, needs_frames: bool = True) -> None:
        super().__init__(name)
        self.workers = Workers()
        self.estimator: Estimator = self._plugin(
            self.settings, Context(notices=self.notices, executor=self.workers)
        )
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        self._time = 0.0
        self._inlets: list[Inlet] = []
        inputs = self.estimator.inputs
        streams = ((each.record, topic) for each in inputs for topic in each._topics(self.settings))
        for kind, topic in dict.fromkeys(streams):
            self._listen(kind, topic)
        if self._inlets:
            self.every(_LOOKOUT, self._follow_publishers)
        if needs_frames:
            self.subscribe("/tf", TRANSFORMS, partial(self._on_transforms, False), SENSOR)
            self.subscribe("/tf_static", TRANSFORMS, partial(self._on_transforms, True), STATIC)
            self.every(1.0, partial(check_tf_topic, self))

    def choose_plugin(self, values: dict[str, object]) -> str:
        raise NotImplementedError

    def handle_result(self, result: object) -> None:
        """Publish or act on a result."""

    def handle_transform(self, transform: Transform) -> None:
        self.take(self.estimator.feed(transform))

    def choose_parameters(self, values: dict[str, object]) -> type[Any]:
        self._plugin = load_plugin(ESTIMATORS, self.choose_plugin(values))
        return self._plugin.Parameters

    def choose_values(self, kind: type[Any], values: dict[str, object]) -> dict[str, object]:
        if not issubclass(kind, MagnetometerParameters):
            return values
        files, explicit = parameter_sources(sys.argv, self.get_name())
        name, notices = self.get_fully_qualified_name(), Notices()
        kept = without_foreign_array(values, files, name, notices, explicit)
        for notice in notices:
            self.get_logger().warning(notice.text)
        return kept

    def waiting_for(self) -> str:
        self._follow_clock()
        clock = "" if self._time else "/clock, as use_sim_time is set"
        return "; ".join(filter(None, [self.estimator.waiting_for(), clock]))

    def close(self) -> None:
        self.workers.shutdown(cancel_futures=True)

    def advertise(self, topic: str, message_type: str, qos: QoSProfile) -> Any:
        resolved = self.resolve_topic_name(topic)
        if any(inlet.topic == resolved for inlet in self._inlets):
            raise FluxnavError(
                f"{resolved} is this node's own output, so it cannot be its input too. Name the "
                f"input 'other', and add: -r other:={resolved} -r {topic}:=estimate"
            )
        return super().advertise(topic, message_type, qos)

    def take(self, results: Iterable[object]) -> None:
        for result in results:
            self.handle_result(result)

    def _listen(self, kind: type, topic: str) -> None:
        callback = partial(self._on_message, kind, self.resolve_topic_name(topic))
        usual, *further = accepted = message_types(kind)
        if kind is OccupancyGrid:
            self.subscribe(topic, usual, callback, LATCHED)
            return
        if not further:
            self.subscribe_stream(topic, usual, callback)
            return
        self._inlets.append(inlet := Inlet(self, topic, accepted, callback))
        # At once, so that no first message is missed. Positions have no usual type.
        if kind is not Positions:
            inlet.listen(usual)

    def _follow_publishers(self) -> None:
        for inlet in self._inlets:
            inlet.follow_publishers()

    def _on_message(self, kind: type, topic: str, message: Any) -> None:
        if kind is not OccupancyGrid:  # a map comes once, and is not missed after that
            self.health.heard(topic)
        self._follow_clock()
        record = decode(kind, message, topic, self._time, self.notices)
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
            self.handle_transform(transform)

    def _follow_clock(self) -> None:
        before, self._time = self._time, self.get_clock().now().nanoseconds / 1e9
        if self._simulated and self._time < before - _CLOCK_JUMP:
            self.estimator.context.frames.forget_motion()
            self.take(self.estimator.restart())
