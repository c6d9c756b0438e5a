"""The `simulated_pendulum` node: something for `pixel_controller` to control."""

import math
from typing import Any

import numpy as np

from estimation_nodes.core import FluxnavError
from estimation_nodes.messages import COMMAND, IMAGE, image_message
from estimation_nodes.ros._host import RELIABLE, HostNode
from estimation_nodes.simulation import Pendulum, PendulumParameters


class PendulumNode(HostNode):
    """A command acts over the whole period since the image that it answers."""

    settings: PendulumParameters

    def __init__(self) -> None:
        super().__init__("simulated_pendulum")
        self._pendulum, self._torque = Pendulum(), np.zeros(1)
        self.advertise("image", IMAGE, RELIABLE)
        self.advertise("goal_image", IMAGE, RELIABLE)
        self.subscribe("command", COMMAND, self._on_command, RELIABLE)
        self.every(Pendulum.period, self._step)

    def choose_parameters(self, values: dict[str, object]) -> type[Any]:
        return PendulumParameters

    def condition(self) -> tuple[str, dict[str, object]]:
        return "", {"degrees from upright": round(self._pendulum.degrees_from_upright, 1)}

    def _on_command(self, message: Any) -> None:
        if len(message.data) != 1 or not math.isfinite(message.data[0]):
            raise FluxnavError("a command must be one finite torque")
        self._torque = np.array(message.data)

    def _step(self) -> None:
        self._pendulum.step(self._torque)
        now = self.get_clock().now().nanoseconds / 1e9
        self.publish("image", image_message(self._pendulum.image(), now, "camera"))
        goal = Pendulum.image_at(self.settings.goal_angle)
        self.publish("goal_image", image_message(goal, now, "camera"))
