"""The `traffic_monitor` node."""

from typing import Any

from std_srvs.srv import Trigger

from estimation_nodes.messages import COUNTS, PASS, counts_message, pass_messages
from estimation_nodes.ros._host import LATCHED, RELIABLE
from estimation_nodes.ros._node import EstimatorNode
from estimation_nodes.traffic import TrafficMonitor, VehiclePass


class TrafficNode(EstimatorNode):
    estimator: TrafficMonitor

    def __init__(self) -> None:
        super().__init__("traffic_monitor", needs_frames=False)
        self.advertise("traffic/passes", PASS, RELIABLE)
        self.advertise("traffic/wrong_way", PASS, RELIABLE)
        self.advertise("traffic/counts", COUNTS, LATCHED)
        self.serve("~/reset_counts", Trigger, self._reset_counts)
        self._publish_counts()

    def choose_plugin(self, values: dict[str, object]) -> str:
        return "traffic_monitor"

    def handle_result(self, result: object) -> None:
        if isinstance(result, VehiclePass):
            for topic, message in pass_messages(result):
                self.publish(topic, message)
            self._publish_counts()

    def condition(self) -> tuple[str, dict[str, object]]:
        return "", {**self.estimator.counts, "lag (s)": round(self.estimator.lag, 3)}

    def _reset_counts(self, _: Any) -> str:
        counts = self.estimator.counts
        before = ", ".join(f"{count} {name}" for name, count in counts.items())
        counts.subtract(counts.copy())
        self._publish_counts()
        return f"The counts were {before}."

    def _publish_counts(self) -> None:
        now = self.get_clock().now().nanoseconds / 1e9
        self.publish("traffic/counts", counts_message(self.estimator.counts, now))
