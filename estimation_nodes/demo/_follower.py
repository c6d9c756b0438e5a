"""A small stand-in for Nav2's controller: it reads only /tf, and drives straight at its goal."""

import math
from typing import Any

import numpy as np
from rclpy.node import Node

from estimation_nodes.core import Array, Context, MissingTransformError, between, to_planar
from estimation_nodes.messages import TRANSFORMS, TWISTS, decode_transforms, twist_message
from estimation_nodes.ros import RELIABLE, message_class, to_ros

PERIOD = 0.4  # s between commands
_SPEED, _TURN_RATE = 0.6, 1.2  # m/s and rad/s
_SEARCH_SPEED, _SEARCH_WAY = 0.4, 8.0  # m/s and m
_GAIN = 0.8  # of the remaining way, in one period
_FACING = 0.3  # rad within which it drives, rather than turning on the spot
_ARRIVED = 0.02  # m


class Follower(Node):
    def __init__(self) -> None:
        super().__init__("follower")
        self._frames = Context().frames
        self._is_reversing = False
        self.heard: dict[str, float] = {}  # the newest stamp, by child frame
        self.commands = self.create_publisher(message_class(TWISTS[0]), "cmd_vel", RELIABLE)
        self.create_subscription(message_class(TRANSFORMS), "/tf", self._on_transforms, RELIABLE)

    def steer(self, goal: Array) -> bool:
        """Sends one command, and returns whether the robot has arrived."""
        if (pose := self._pose("map")) is None:
            speed, turn, has_arrived = self._search_speed(), 0.0, False
        else:
            ahead, left, _ = between(pose, np.append(goal, 0.0))
            distance, bearing = math.hypot(ahead, left), math.atan2(left, ahead)
            has_arrived = distance < _ARRIVED
            speed = min(_GAIN * distance / PERIOD, _SPEED) * (abs(bearing) < _FACING)
            turn = min(max(_GAIN * bearing / PERIOD, -_TURN_RATE), _TURN_RATE)
        twist = np.zeros(3) if has_arrived else np.array([speed, 0.0, turn])
        self.commands.publish(to_ros(twist_message(twist)))
        return has_arrived

    def _search_speed(self) -> float:
        """To and fro, since the localizer cannot find a robot that stands."""
        ahead = 0.0 if (odometry := self._pose("odom")) is None else odometry[0]
        if not 0 < ahead < _SEARCH_WAY:
            self._is_reversing = ahead > 0
        return -_SEARCH_SPEED if self._is_reversing else _SEARCH_SPEED

    def _pose(self, frame: str) -> Array | None:
        try:
            return to_planar(self._frames.lookup(frame, "base_link"))
        except MissingTransformError:
            return None

    def _on_transforms(self, message: Any) -> None:
        for transform in decode_transforms(message, static=False):
            self._frames.add(transform)
            self.heard[transform.child_frame] = transform.stamp
