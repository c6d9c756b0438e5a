"""Things that move before a camera of 51 by 51 grey pixels."""

import math
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, Parameters, parameter

SIZE = 51
_ROWS, _COLUMNS = np.mgrid[:SIZE, :SIZE] - SIZE // 2


@dataclass(frozen=True)
class PendulumParameters(Parameters):
    goal_angle: float = parameter(
        math.pi, "The pendulum's angle in the picture on `goal_image`; at 0 it hangs down.", "rad"
    )


class Pendulum:
    """1 kg on an arm of 1 m, with a friction of 1 N m s. Its angle is 0 when it hangs.

    The motor is too weak to lift it, so it must swing.
    """

    period = 0.2  # s
    limits = np.array([[-7.0], [7.0]])  # N m
    _INERTIA, _WEIGHT, _FRICTION = 1.0, 9.81, 1.0
    _LENGTH, _HALF_WIDTH = 21.0, 2.5  # pixels
    _STEP = 0.002  # s

    def __init__(self) -> None:
        self.angle = self.rate = 0.0

    def reset(self) -> None:
        self.angle = self.rate = 0.0

    def step(self, command: Array, duration: float = period) -> None:
        torque = float(np.clip(command, *self.limits)[0])
        steps = math.ceil(duration / self._STEP)
        for _ in range(steps):
            net = torque - self._WEIGHT * math.sin(self.angle) - self._FRICTION * self.rate
            change = net / self._INERTIA * duration / steps
            self.angle += (self.rate + change / 2) * duration / steps
            self.rate += change

    def image(self) -> Array:
        return self.image_at(self.angle)

    @classmethod
    def image_at(cls, angle: float) -> Array:
        down, right = math.cos(angle), math.sin(angle)
        along = np.clip(_ROWS * down + _COLUMNS * right, 0, cls._LENGTH)
        distances = np.hypot(_ROWS - along * down, _COLUMNS - along * right)
        return _grey(cls._HALF_WIDTH - distances)

    @property
    def degrees_from_upright(self) -> float:
        return abs(math.degrees(self.angle) % 360 - 180)


class Tile:
    """A square that each command moves to the right and down, by so many pixels."""

    period = 0.2  # s
    limits = np.array([[-10.0, -10.0], [10.0, 10.0]])
    _HALF_WIDTH = 8.5

    def __init__(self) -> None:
        self.position = np.zeros(2)

    def reset(self) -> None:
        self.position = np.zeros(2)

    def step(self, command: Array) -> None:
        reach = SIZE / 2 - self._HALF_WIDTH
        self.position = np.clip(self.position + np.clip(command, *self.limits), -reach, reach)

    def image(self) -> Array:
        across, down = abs(_COLUMNS - self.position[0]), abs(_ROWS - self.position[1])
        return _grey(self._HALF_WIDTH - np.maximum(across, down))


def _grey(depth: Array) -> Array:
    """White inside, with an edge one pixel wide, in the 256 levels of a camera."""
    return (np.round(255 * np.clip(depth + 0.5, 0, 1)) / 255).astype(np.float32)
