"""The `pixel_controller` node."""

import time
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_srvs.srv import SetBool, Trigger

from estimation_nodes.core import Array, Image
from estimation_nodes.messages import (
    COMMAND,
    IMAGE,
    command_message,
    grey_pixels,
    image_message,
    seconds,
)
from estimation_nodes.pixels import ControlParameters, require_jax
from estimation_nodes.ros._host import RELIABLE, HostNode

# A queue would only make the controller act on the past.
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_LAST_WORD = Duration(seconds=1)  # for which the zero at shutdown is sent again if lost


class PixelNode(HostNode):
    settings: ControlParameters

    def __init__(self) -> None:
        require_jax()
        from estimation_nodes.pixels import PixelController

        super().__init__("pixel_controller")
        settings = self.settings
        self._controller = PixelController(settings, self.notices)
        self._commands = self.advertise(settings.command_topic, COMMAND, RELIABLE)
        self.advertise("~/prediction", IMAGE, RELIABLE)
        self._topic, self._step_time = self.resolve_topic_name(settings.image_topic), 0.0
        self.subscribe(settings.image_topic, IMAGE, self._on_image, _NEWEST)
        if self._controller.policy:
            self.subscribe(settings.goal_topic, IMAGE, self._on_goal, _NEWEST)
        self.serve("~/enable", SetBool, self._enable)
        self.serve("~/explore", SetBool, self._explore)
        self.serve("~/set_goal", Trigger, self._set_goal)
        watch = self._controller.watch
        self.every(self._controller.period / 2, lambda: self._send(watch(time.monotonic())))

    def choose_parameters(self, values: dict[str, object]) -> type[Any]:
        return ControlParameters

    def waiting_for(self) -> str:
        controller, awaited = self._controller, []
        if controller.is_stale(time.monotonic()):
            zero = ", and commanding zero" if controller.is_enabled else ""
            awaited.append(f"fresh images on '{self.settings.image_topic}'{zero}")
        if controller.policy and controller.policy.goal is None:
            awaited.append(f"a goal on '{self.settings.goal_topic}' or by ~/set_goal")
        if not controller.is_enabled:
            awaited.append("a call of ~/enable")
        return "; ".join(awaited)

    def condition(self) -> tuple[str, dict[str, object]]:
        controller = self._controller
        distance = round(controller.policy.distance, 3) if controller.policy else ""
        return "", {
            "enabled": controller.is_enabled,
            "exploring": controller.is_exploring,
            "distance to the goal": distance,
            "step (ms)": round(1e3 * self._step_time, 1),
        }

    def close(self) -> None:
        self._send(self._controller.disable())
        self._commands.wait_for_all_acked(_LAST_WORD)

    def _on_image(self, message: Any) -> None:
        self.health.heard(self._topic)
        began, clock = time.monotonic(), self.get_clock().now().nanoseconds / 1e9
        stamp, controller = seconds(message.header.stamp) or clock, self._controller
        command = controller.see(Image(stamp, grey_pixels(message)), clock - stamp, began)
        if command is None:
            return
        self._send(command)
        self._step_time = time.monotonic() - began
        policy = controller.policy if self.is_heard("~/prediction") else None
        if policy and (pixels := policy.expected_image()) is not None:
            frame = message.header.frame_id
            self.publish("~/prediction", image_message(pixels, stamp + controller.period, frame))

    def _on_goal(self, message: Any) -> None:
        self._controller.aim_at(grey_pixels(message))

    def _enable(self, request: Any) -> str:
        if request.data:
            self._controller.enable()
        else:
            self._send(self._controller.disable())
        return "Enabled." if request.data else "Disabled."

    def _explore(self, request: Any) -> str:
        self._controller.is_exploring = request.data
        return "Exploring whenever enabled." if request.data else "Not exploring."

    def _set_goal(self, _: Any) -> str:
        self._controller.aim_at_present(time.monotonic())
        return "The present image is the goal."

    def _send(self, command: Array | None) -> None:
        if command is not None:
            self.publish(self.settings.command_topic, command_message(command))
