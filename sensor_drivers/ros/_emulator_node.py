"""The `device_emulator` node: the devices, and the base that carries them."""

import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from estimation_nodes.core import Transform, checked_prefix, prefixed
from estimation_nodes.messages import (
    TRANSFORMS,
    TWISTS,
    decode_twist,
    odometry_message,
    record_message,
    transforms_message,
)
from estimation_nodes.ros import RELIABLE, STATIC, HostNode, Inlet
from sensor_drivers.emulators import EmulatorParameters, Fault, Wheels, World
from sensor_drivers.robot import emulate_robot

_ODOMETRY_PERIOD = 0.05  # s
_LOOKOUT = 0.1  # s between looks for the type of the commands


class EmulatorNode(HostNode):
    settings: EmulatorParameters

    def __init__(self) -> None:
        super().__init__("device_emulator")
        self._named = partial(prefixed, prefix=checked_prefix(self.settings.frame_prefix))
        world = self._world = World(
            self.settings.speed, command_timeout=self.settings.cmd_vel_timeout
        )
        self._wheels = Wheels(world)
        self.advertise(self.settings.odom_topic, "nav_msgs/msg/Odometry", RELIABLE)
        self.advertise("/tf", TRANSFORMS, RELIABLE)
        self.advertise("/tf_static", TRANSFORMS, STATIC)
        self.every(_ODOMETRY_PERIOD, self._drive)
        if topic := self.settings.cmd_vel_topic:
            commands = Inlet(self, topic, TWISTS, self._obey)
            self.every(_LOOKOUT, commands.follow_publishers)
        for fault in Fault:
            self.serve(f"~/{fault.value}", Trigger, partial(self._inflict, fault))

        self._running = ExitStack()
        self._devices = self._running.enter_context(
            emulate_robot(self.settings, self.get_namespace(), world)
        )
        unmounted = [
            replace(
                parameters.mount,
                frame=self._named(self.settings.base_frame),
                child_frame=self._named(parameters.frame_id),
            )
            for parameters, _ in self._devices
            if not parameters.mount__parent and parameters.frame_id != self.settings.base_frame
        ]
        self.publish("/tf_static", transforms_message(unmounted))
        for parameters, emulation in self._devices:
            self.notices.inform("port", f"Emulating {parameters.model} on {emulation.port}.")

    def choose_parameters(self, values: dict[str, object]) -> type[Any]:
        return EmulatorParameters

    def condition(self) -> tuple[str, dict[str, object]]:
        ended = [emulation.port for _, emulation in self._devices if not emulation.is_alive()]
        faults: dict[str, object] = {
            each.port: each.fault.name.lower() for _, each in self._devices
        }
        troubles = [f"No longer emulating {', '.join(ended)}."] if ended else []
        if self._world.is_blocked(now := time.monotonic()):
            troubles.append("The robot has bumped into a wall.")
        truth = dict(
            zip(("true x", "true y", "true yaw"), self._world.pose(now).round(3), strict=True)
        )
        return " ".join(troubles), faults | truth

    def close(self) -> None:
        self._running.close()

    def _drive(self) -> None:
        frames = self._named(self.settings.odom_frame), self._named(self.settings.base_frame)
        stamp, now = self.get_clock().now().nanoseconds / 1e9, time.monotonic()
        odometry = replace(self._wheels.odometry(now, *frames), stamp=stamp)
        transform = Transform(stamp, odometry.position, odometry.orientation, *frames)
        self.publish("/tf", record_message(transform))
        self.publish(self.settings.odom_topic, odometry_message(odometry, self._wheels.twist(now)))

    def _obey(self, message: Any) -> None:
        self._world.command(time.monotonic(), decode_twist(message))

    def _inflict(self, fault: Fault, _: Any) -> str:
        for _, emulation in self._devices:
            emulation.fault = fault
        return ", ".join(emulation.port for _, emulation in self._devices)
