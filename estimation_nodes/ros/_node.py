"""The live host: feeds an estimator from topics and publishes what it returns."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from estimation_nodes.core import ESTIMATORS, Context, Estimator, load_plugin
from estimation_nodes.messages import TRANSFORMS, decode, decode_transforms, message_types
from estimation_nodes.ros._host import SENSOR, STATIC, HostNode
from estimation_nodes.ros._workers import Workers

_SKEW = 5.0  # s between the node's clock and the stamps
_CLOCK_JUMP = 1.0
_LOOKOUT = 0.1  # s between looks for a publisher whose type is not yet known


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
        self._untyped: list[tuple[type, str]] = []
        for wanted in self.estimator.inputs:
            for topic in wanted._topics(self.settings):
                usual, *further = message_types(wanted.record)
                if further:
                    self._untyped.append((wanted.record, topic))
                else:
                    self._listen(wanted.record, topic, usual)
        if self._untyped:
            self.every(_LOOKOUT, self._find_types)
        if needs_frames:
            self.subscribe("/tf", TRANSFORMS, partial(self._on_transforms, False), SENSOR)
            self.subscribe("/tf_static", TRANSFORMS, partial(self._on_transforms, True), STATIC)

    def choose_plugin(self, values: dict[str, object]) -> str:
        raise NotImplementedError

    def handle_result(self, result: object) -> None:
        """Publish or act on a result."""

    def choose_parameters(self, values: dict[str, object]) -> type[Any]:
        self._plugin = load_plugin(ESTIMATORS, self.choose_plugin(values))
        return self._plugin.Parameters

    def waiting_for(self) -> str:
        self._follow_clock()
        clock = "" if self._time else "/clock, as use_sim_time is set"
        return "; ".join(filter(None, [self.estimator.waiting_for(), clock]))

    def close(self) -> None:
        self.workers.shutdown(cancel_futures=True)

    def take(self, results: Iterable[object]) -> None:
        for result in results:
            self.handle_result(result)

    def _listen(self, kind: type, topic: str, message_type: str) -> None:
        callback = partial(self._on_message, kind, self.resolve_topic_name(topic))
        self.subscribe_stream(topic, message_type, callback)

    def _find_types(self) -> None:
        """A topic has one type, so an input that takes several waits to see its publisher's."""
        for kind, topic in list(self._untyped):
            publishers = self.get_publishers_info_by_topic(self.resolve_topic_name(topic))
            offered, accepted = {found.topic_type for found in publishers}, message_types(kind)
            if fitting := [name for name in accepted if name in offered]:
                self._untyped.remove((kind, topic))
                self._listen(kind, topic, fitting[0])
            elif offered:
                text = f"'{topic}' carries {min(offered)}, not one of {', '.join(accepted)}."
                self.notices.warn("topic_type", text)

    def _on_message(self, kind: type, topic: str, message: Any) -> None:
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
            self.take(self.estimator.feed(transform))

    def _follow_clock(self) -> None:
        before, self._time = self._time, self.get_clock().now().nanoseconds / 1e9
        if self._simulated and self._time < before - _CLOCK_JUMP:
            self.estimator.context.frames.forget_motion()
            self.take(self.estimator.restart())
