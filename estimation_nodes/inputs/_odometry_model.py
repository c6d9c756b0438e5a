"""How wrong odometry and the magnetometer may be; shared by SLAM and localization."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, compose, parameter, rotate, twist_to_pose
from estimation_nodes.inputs._parameters import InputParameters

_SMALL = (0.0, 1.0)
_TURN_SLIP = 0.01  # m per root radian
JUMP_VARIANCE = np.array([0.2, 0.2, 0.2]) ** 2  # of the true motion hidden in an odometry jump


@dataclass(frozen=True)
class MotionParameters(InputParameters):
    forward_noise: float = parameter(0.025, "Odometry error along the way.", "m/√m", within=_SMALL)
    sideways_noise: float = parameter(0.015, "Odometry error across it.", "m/√m", within=_SMALL)
    heading_noise: float = parameter(0.025, "Heading error from driving.", "rad/√m", within=_SMALL)
    turn_noise: float = parameter(0.06, "Heading error from turning.", "rad/√rad", within=_SMALL)
    position_walk: float = parameter(
        0.0, "Position error from time in motion.", "m/√s", within=_SMALL
    )
    heading_walk: float = parameter(
        0.0, "Heading error from time in motion.", "rad/√s", within=_SMALL
    )
    drift_per_metre: float = parameter(
        0.02, "Expected size of the heading drift that is estimated.", "rad/m", within=_SMALL
    )
    drift_per_second: float = parameter(
        0.0007, "The same for a gyroscope's bias.", "rad/s", within=_SMALL
    )
    turn_scale_error: float = parameter(0.04, "The same for the scale of turns.", within=_SMALL)
    hard_iron: float = parameter(
        20.0, "Expected size of the bias that is estimated.", "µT", within=(0.0, 1000.0)
    )


def step_variance(parameters: MotionParameters, step: Array, duration: float) -> Array:
    """Of one odometry step, in the frame of the pose that it starts from."""
    distance, turn = float(np.hypot(step[0], step[1])), abs(float(step[2]))
    slip = _TURN_SLIP**2 * turn + parameters.position_walk**2 * duration
    forward_share = step[0] ** 2 / distance**2 if distance > 1e-9 else 1.0
    along, across = parameters.forward_noise**2 * distance, parameters.sideways_noise**2 * distance
    return 1e-7 + np.array(
        [
            slip + forward_share * along + (1 - forward_share) * across,
            slip + forward_share * across + (1 - forward_share) * along,
            parameters.heading_noise**2 * distance
            + parameters.turn_noise**2 * turn
            + parameters.heading_walk**2 * duration,
        ]
    )


def dead_reckon(
    parameters: MotionParameters, pose: Array, covariance: Array, step: Array, duration: float
) -> tuple[Array, Array]:
    """Carry a pose and its covariance along one odometry step."""
    moved = compose(pose, step)
    carry, turn = twist_to_pose((moved - pose)[:2]), rotate(-pose[2], np.eye(3))
    noise = turn * step_variance(parameters, step, abs(duration)) @ turn.T
    return moved, carry @ covariance @ carry.T + noise
