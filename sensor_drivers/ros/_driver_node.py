"""The live host of a driver: its thread, its mount and its diagnostics."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

from estimation_nodes.core import Notice, Notices
from estimation_nodes.messages import TRANSFORMS, transforms_message
from estimation_nodes.ros import STATIC, HostNode
from sensor_drivers.core import Driver, DriverParameters, Supervisor, lists_as_text

_INSTANT = 0.001  # s
_MOST_NOTICES = 1000


class DriverNode(HostNode):
    """Subclasses advertise their topics, then call `start`."""

    Parameters: ClassVar[type[DriverParameters]]

    def __init__(self, name: str, make_driver: Callable[[Any, Notices], Driver[Any]]) -> None:
        super().__init__(name)
        # Notices arise in the driver's thread, and are passed on in the node's, each second.
        self._unreported: deque[Notice] = deque(maxlen=_MOST_NOTICES)
        notices = Notices(lambda notice: self._unreported.append(replace(notice)))
        self._supervisor = Supervisor(make_driver(self.settings, notices), self.publish_result)
        self._counted = time.monotonic(), 0

    def publish_result(self, result: Any) -> None:
        """Called in the driver's thread, so that no message waits for the executor."""
        raise NotImplementedError

    def start(self) -> None:
        if self.settings.mount__parent:
            self.advertise("/tf_static", TRANSFORMS, STATIC)
            self.publish("/tf_static", transforms_message([self.settings.mount]))
        self._supervisor.start()

    def ros_time(self, stamp: float) -> float:
        for _ in range(3):  # the thread may lose the processor between the two clocks
            before, now = time.monotonic(), self.get_clock().now().nanoseconds / 1e9
            if time.monotonic() - before < _INSTANT:
                break
        return stamp + now - before + self.settings.time_offset

    def choose_parameters(self, values: dict[str, object]) -> type[Any]:
        values.update(lists_as_text(values))
        return self.Parameters

    def waiting_for(self) -> str:
        if self._supervisor.delivered or self._supervisor.failure:
            return ""
        return f"the {self.settings.model} on {self.settings.port}"

    def condition(self) -> tuple[str, dict[str, object]]:
        self._relay()
        supervisor, driver = self._supervisor, self._supervisor.driver
        self.health.failure = supervisor.failure
        self.health.hardware_id = driver.identity or self.settings.model
        then, before = self._counted
        now, delivered = self._counted = time.monotonic(), supervisor.delivered
        return "", {
            "port": self.settings.port,
            "rate (Hz)": round((delivered - before) / (now - then), 1),
            "messages": delivered,
            "outages": supervisor.outages,
            **{f"errors: {kind}": count for kind, count in dict(driver.errors).items()},
        }

    def close(self) -> None:
        self._supervisor.stop()

    def _relay(self) -> None:
        while self._unreported:
            notice = self._unreported.popleft()
            tell = self.notices.warn if notice.is_warning else self.notices.inform
            tell(notice.key, notice.text)
            if notice.key == "connected":
                self.health.rearm("device")
