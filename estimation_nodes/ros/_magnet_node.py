"""The `magnet_tracker` node."""

from dataclasses import replace
from typing import Any

from std_srvs.srv import Trigger

from estimation_nodes.core import Throttle, checked_prefix, prefixed
from estimation_nodes.magnets import MagnetParameters, Magnets, MagnetTracker
from estimation_nodes.messages import (
    MAGNETS,
    MARKER_PERIOD,
    MARKERS,
    POSE_STAMPED,
    TRANSFORMS,
    magnet_markers,
    magnet_messages,
    pose_topic,
)
from estimation_nodes.ros._host import RELIABLE
from estimation_nodes.ros._node import EstimatorNode

_FRAME_PERIOD = 0.015  # s; every node that listens to /tf pays for each message


class MagnetNode(EstimatorNode):
    estimator: MagnetTracker
    settings: MagnetParameters

    def __init__(self) -> None:
        super().__init__("magnet_tracker", needs_frames=False)
        self._prefix = checked_prefix(self.settings.frame_prefix)
        self.advertise("magnets", MAGNETS, RELIABLE)
        for body in self.estimator.bodies:
            self.advertise(pose_topic(body.name), POSE_STAMPED, RELIABLE)
        if self.settings.tf_broadcast:
            self.advertise("/tf", TRANSFORMS, RELIABLE)
        self.advertise("magnets/markers", MARKERS, RELIABLE)
        self.serve("~/learn_background", Trigger, self._learn_background)
        self._frames, self._markers = Throttle(_FRAME_PERIOD), Throttle(MARKER_PERIOD)
        self._figures: dict[str, object] = {}

    def choose_plugin(self, values: dict[str, object]) -> str:
        return "magnet_tracker"

    def handle_result(self, result: object) -> None:
        if not isinstance(result, Magnets):
            return
        if self._prefix:
            result = replace(result, frame=prefixed(result.frame, self._prefix))
        self._figures = {"magnets": len(result.magnets), "misfit": round(result.misfit, 4)}
        self._figures |= {f"left out: {name}": why for name, why in result.left_out.items()}
        for topic, message in magnet_messages(result, self._prefix):
            if self.is_heard(topic) and (topic != "/tf" or self._frames.is_due(result.stamp)):
                self.publish(topic, message)
        if self.is_heard("magnets/markers") and self._markers.is_due(result.stamp):
            self.publish("magnets/markers", magnet_markers(result, self.estimator))

    def condition(self) -> tuple[str, dict[str, object]]:
        return "", self._figures

    def _learn_background(self, _: Any) -> str:
        self.estimator.relearn_background()
        return f"Learning the background; keep magnets away for {self.settings.learning_time:g} s."
