"""Turn notices and silences into log lines and /diagnostics."""

import math
import time
from collections import Counter
from collections.abc import Iterable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from estimation_nodes.core import Assessment, Notice, Notices, Verdict

_REPEAT_AFTER = 10.0  # s between log lines of one kind
_RECENT = 5.0  # s for which a warning colours the diagnostics
_SILENCE = 2.0
_START_UP = 10.0  # s in which drivers and discovery may still be starting
_INPUTS = ""  # stands beside the topics for whatever else the node waits for


class Health:
    def __init__(self, node: Node) -> None:
        self.notices = Notices(self._on_notice)
        self.hardware_id = "none"
        self.failure = ""  # while set, the node reports an error
        self._node = node
        self._assessment: Assessment | None = None
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._warned: dict[str, tuple[float, str]] = {}
        self._heard: dict[str, float] = {}
        self._counts: Counter[str] = Counter()
        self._started = self._reported = time.monotonic()
        self._served: dict[str, float] = {}  # the node's clock when each input was last in order
        self._logged = {"pausing": self._started - _REPEAT_AFTER + _SILENCE}

    def heard(self, topic: str) -> None:
        self._heard[topic] = time.monotonic()
        self._counts[topic] += 1

    def rearm(self, key: str) -> None:
        """The next warning of this kind is news, and is logged at once."""
        self._logged.pop(key, None)

    def assess(self, assessment: Assessment) -> None:
        """Findings are logged when they arise, and colour the diagnostics while they last."""
        before, self._assessment = _alarms(self._assessment, usual=False), assessment
        for code, text in _alarms(assessment, usual=False).items():
            if code not in before and self._is_due(code):
                self._node.get_logger().warning(text)
        for code, text in assessment.explanations.items():
            if code not in self._logged:
                self._logged[code] = -math.inf  # said once, and no hindrance to a warning
                self._node.get_logger().info(text)

    def report(self, waiting_for: str, trouble: str, values: dict[str, object]) -> None:
        now = time.monotonic()
        problems = self._waiting(waiting_for, now)
        recent = (text for at, text in self._warned.values() if now - at < _RECENT)
        problems += dict.fromkeys(
            filter(None, [self.failure, trouble, *_alarms(self._assessment).values(), *recent])
        )
        level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
        if assessment := self._assessment:
            texts = assessment.explanations
            values = values | {"verdict": assessment.verdict.word, "findings": ",".join(texts)}
            values |= {f"finding: {code}": text for code, text in texts.items()}
        rates = {
            f"{topic} rate (Hz)": round(self._counts[topic] / (now - self._reported), 1)
            for topic in self._heard
        }
        counts = {
            f"warnings: {notice.key}": notice.count for notice in self.notices if notice.is_warning
        }
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if self.failure else level,
            name=self._node.get_fully_qualified_name(),
            message=" ".join(problems) or "OK",
            hardware_id=self.hardware_id,
            values=[
                KeyValue(key=key, value=str(value))
                for key, value in (values | rates | counts).items()
            ],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        self._counts.clear()
        self._reported = now

    def _waiting(self, waiting_for: str, now: float) -> list[str]:
        """Always logged, but as a warning only once neither a start nor a pause explains it."""
        awaited = {_INPUTS: waiting_for} if waiting_for else {}
        awaited |= {
            topic: f"{topic} (silent for {now - last:.0f} s)"
            for topic, last in self._heard.items()
            if now - last > _SILENCE
        }
        if clock := self._node.get_clock().now().nanoseconds / 1e9:
            self._served |= dict.fromkeys(self._counts, clock)
            if not waiting_for or _INPUTS not in self._served:
                self._served[_INPUTS] = clock
        if not awaited:
            return []
        text = f"Waiting for {'; '.join(awaited.values())}."
        is_starting = now - self._started < _START_UP and set(awaited) == {_INPUTS}
        if is_starting or self._is_paused(clock, awaited):
            if self._is_due("pausing"):
                self._node.get_logger().info(text)
        elif self._is_due("waiting"):
            self._node.get_logger().warning(text)
        return [text]

    def _is_paused(self, clock: float, awaited: Iterable[str]) -> bool:
        """A simulator or a bag is there, and its time has stood still along with the inputs."""
        return (
            bool(self._node.get_parameter("use_sim_time").value)
            and self._node.count_publishers(self._node.resolve_topic_name("/clock")) > 0
            and all(abs(clock - self._served.get(name, clock)) < _SILENCE for name in awaited)
        )

    def _on_notice(self, notice: Notice) -> None:
        if not notice.is_warning:
            self._node.get_logger().info(notice.text)
            return
        self._warned[notice.key] = time.monotonic(), notice.text
        if self._is_due(notice.key):
            self._node.get_logger().warning(str(notice))

    def _is_due(self, key: str) -> bool:
        now = time.monotonic()
        if key in self._logged and now - self._logged[key] < _REPEAT_AFTER:
            return False
        self._logged[key] = now
        return True


def _alarms(assessment: Assessment | None, usual: bool = True) -> dict[str, str]:
    """`usual` says whether to count the stages that every run goes through."""
    findings = assessment.findings if assessment else ()
    return {
        each.code: each.text
        for each in findings
        if (each.ongoing or each.verdict is Verdict.BAD) and (usual or not each.usual)
    }
