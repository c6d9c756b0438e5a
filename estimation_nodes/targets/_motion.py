"""Motion models. The kinematic state is (x, y, yaw, vx, vy, yaw rate), in the fixed frame."""

import math
from abc import ABC, abstractmethod

import numpy as np

from estimation_nodes.core import Array

KINEMATICS = 6


class MotionModel(ABC):
    """Driven by white acceleration, in m/s/√s, and white angular acceleration, in rad/s/√s."""

    def __init__(self, acceleration: float, turn_acceleration: float) -> None:
        density = np.diag(np.square([acceleration, acceleration, turn_acceleration]))
        orders = [[1 / 3, 0], [0, 0]], [[0, 1 / 2], [1 / 2, 0]], [[0, 0], [0, 1]]
        self._noise_terms = [np.kron(order, density) for order in orders]

    @abstractmethod
    def step(self, state: Array, dt: float) -> tuple[Array, Array]:
        """The state after `dt` seconds, and its Jacobian."""

    def noise(self, dt: float) -> Array:
        cubic, square, linear = self._noise_terms
        return dt * (linear + dt * (square + dt * cubic))


class ConstantVelocity(MotionModel):
    """Position and heading each keep their rate, independently."""

    def step(self, state: Array, dt: float) -> tuple[Array, Array]:
        jacobian = np.eye(KINEMATICS) + dt * np.eye(KINEMATICS, k=3)
        return jacobian @ state, jacobian


class CoordinatedTurn(MotionModel):
    """The velocity turns with the heading, at constant speed."""

    def step(self, state: Array, dt: float) -> tuple[Array, Array]:
        velocity, angle = complex(state[3], state[4]), float(state[5]) * dt
        turn = complex(math.cos(angle), math.sin(angle))
        if abs(angle) < 1e-4:
            arc, arc_slope = dt * (1 + 0.5j * angle), dt**2 * (0.5j - angle / 3)
        else:
            arc = dt * (turn - 1) / (1j * angle)
            arc_slope = dt * (dt * turn - arc) / angle
        jacobian = np.eye(KINEMATICS)
        jacobian[:2, 3:5] = [[arc.real, -arc.imag], [arc.imag, arc.real]]
        jacobian[3:5, 3:5] = [[turn.real, -turn.imag], [turn.imag, turn.real]]
        jacobian[2, 5] = dt
        moved = jacobian @ state
        shift, swerve = arc_slope * velocity, 1j * dt * turn * velocity
        jacobian[[0, 1, 3, 4], 5] = shift.real, shift.imag, swerve.real, swerve.imag
        return moved, jacobian
