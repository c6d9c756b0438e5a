"""Turn notices and silences into log lines and /diagnostics."""

import time
from collections import Counter

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from estimation_nodes.core import Assessment, Notice, Notices, Verdict

_REPEAT_AFTER = 10.0  # s between log lines of one kind
_RECENT = 5.0  # s for which a warning colours the diagnostics
_SILENCE = 2.0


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
        self._reported = time.monotonic()
        self._logged = {"waiting": self._reported - _REPEAT_AFTER + _SILENCE}

    def heard(self, topic: str) -> None:
        self._heard[topic] = time.monotonic()
        self._counts[topic] += 1

    def rearm(self, key: str) -> None:
        """The next warning of this kind is news, and is logged at once."""
        self._logged.pop(key, None)

    def assess(self, assessment: Assessment) -> None:
        """Findings are logged when they arise, and colour the diagnostics while they last."""
        before, self._assessment = _alarms(self._assessment), assessment
        for code, text in _alarms(assessment).items():
            if code not in before and self._is_due(code):
                self._node.get_logger().warning(text)
        for code, text in assessment.explanations.items():
            if code not in self._logged:
                self._is_due(code)
                self._node.get_logger().info(text)

    def report(self, waiting_for: str, trouble: str, values: dict[str, object]) -> None:
        now = time.monotonic()
        silent = [
            f"{topic} (silent for {now - last:.0f} s)"
            for topic, last in self._heard.items()
            if now - last > _SILENCE
        ]
        awaited = "; ".join(filter(None, [waiting_for, *silent]))
        problems = [f"Waiting for {awaited}."] if awaited else []
        if problems and self._is_due("waiting"):
            self._node.get_logger().warning(problems[0])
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


def _alarms(assessment: Assessment | None) -> dict[str, str]:
    findings = assessment.findings if assessment else ()
    return {
        each.code: each.text for each in findings if each.ongoing or each.verdict is Verdict.BAD
    }
