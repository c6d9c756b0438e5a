"""Choose one odometry sample for each short stretch of motion."""

import math

from estimation_nodes.inputs.odometry._samples import OdometrySample

_GUESSED = 0.15  # s between keyframes while the motion is only guessed


class KeyframeSelector:
    def __init__(self, distance: float, turn: float) -> None:
        self.distance, self.turn = distance, turn
        self._last: OdometrySample | None = None

    def request(self) -> None:
        """Make the next sample a keyframe, whether or not the robot has moved."""
        self._last = None

    def accepts(self, odom: OdometrySample) -> bool:
        if (last := self._last) and last.jump is odom.jump:
            x, y, yaw = (odom.pose - last.pose).tolist()
            is_near = math.hypot(x, y, odom.height - last.height) < self.distance
            if (
                is_near
                and abs(yaw) < self.turn
                and odom.guessed_time < last.guessed_time + _GUESSED
            ):
                return False
        self._last = odom
        return True
