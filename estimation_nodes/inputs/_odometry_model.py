"""How wrong odometry and the magnetometer may be; shared by SLAM and localization."""

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from estimation_nodes.core import Array, between, parameter, twist_to_pose, yaw_matrix
from estimation_nodes.inputs._parameters import InputParameters
from estimation_nodes.inputs._samples import Guess, OdometrySample

_SMALL = (0.0, 1.0)
_LEAST = 1e-7  # m² or rad²
_TURN_SLIP = 0.01  # m per root radian
_UNKNOWN_SPEED = np.array([0.6, 0.1, 0.8])  # m/s and rad/s


@dataclass(frozen=True)
class MotionParameters(InputParameters):
    forward_noise: float = parameter(
        0.025, "Odometry error along the direction of travel.", "m/√m", within=_SMALL
    )
    sideways_noise: float = parameter(
        0.015, "Odometry error across the direction of travel.", "m/√m", within=_SMALL
    )
    heading_noise: float = parameter(
        0.025, "Odometry's heading error from driving.", "rad/√m", within=_SMALL
    )
    turn_noise: float = parameter(
        0.09, "Odometry's heading error from turning.", "rad/√rad", within=_SMALL
    )
    position_walk: float = parameter(
        0.0, "Odometry's position error from time in motion.", "m/√s", within=_SMALL
    )
    heading_walk: float = parameter(
        0.0, "Odometry's heading error from time in motion.", "rad/√s", within=_SMALL
    )
    drift_per_metre: float = parameter(
        0.02, "Expected heading drift with distance, which is estimated.", "rad/m", within=_SMALL
    )
    drift_per_second: float = parameter(
        0.0007,
        "Expected heading drift with time, a gyroscope's bias, which is estimated.",
        "rad/s",
        within=_SMALL,
    )
    turn_scale_error: float = parameter(
        0.04, "Expected relative error in the size of turns, which is estimated.", within=_SMALL
    )
    hard_iron: float = parameter(
        20.0,
        "Expected size of the magnetometer's bias, which is estimated.",
        "µT",
        within=(0.0, 1000.0),
    )
    _: KW_ONLY
    distance_scale_error: float = parameter(
        0.02,
        "Expected relative error of distances, which is estimated in a saved map or by a laser.",
        within=_SMALL,
    )
    scan_topic: str = parameter(
        "", "A sensor_msgs/LaserScan to match as well, for a sharper pose and an occupancy grid."
    )
    max_laser_range: float = parameter(
        15.0, "Returns beyond this are left out of scan matching.", "m", within=(1.0, 100.0)
    )


def step_variance(parameters: MotionParameters, step: Array, duration: float) -> Array:
    """Of one odometry step, in the frame of the pose that it starts from."""
    x, y, yaw = step.tolist()
    distance, turn = math.hypot(x, y), abs(yaw)
    slip = _LEAST + _TURN_SLIP**2 * turn + parameters.position_walk**2 * duration
    forward_share = (x / distance) ** 2 if distance > 1e-9 else 1.0
    along, across = parameters.forward_noise**2 * distance, parameters.sideways_noise**2 * distance
    return np.array(
        [
            slip + forward_share * along + (1 - forward_share) * across,
            slip + forward_share * across + (1 - forward_share) * along,
            _LEAST
            + parameters.heading_noise**2 * distance
            + parameters.turn_noise**2 * turn
            + parameters.heading_walk**2 * duration,
        ]
    )


def guessed_variance(seconds: Array | float) -> Array:
    """That a step has in addition, if so much of it was guessed for want of odometry."""
    return np.asarray(np.multiply.outer(seconds, _UNKNOWN_SPEED) ** 2)


def guesses_between(
    parameters: MotionParameters, since: OdometrySample, odom: OdometrySample, least_noise: float
) -> list[Guess]:
    """At the motion between two samples; one, unless the odometry jumped."""
    step = between(since.pose, odom.pose)
    variance = step_variance(parameters, step, abs(odom.moving_time - since.moving_time))
    variance[:2] = np.maximum(variance[:2], least_noise**2 * math.hypot(step[0], step[1]))
    variance += guessed_variance(odom.guessed_time - since.guessed_time)
    if not (jump := odom.jump_since(since)):
        return [Guess(step, variance, 0.0)]
    return [
        replace(
            guess,
            step=jump.step_across(guess, since.pose, odom.pose),
            variance=guess.variance + variance,
        )
        for guess in jump.guesses
    ]


def dead_reckon(
    parameters: MotionParameters, pose: Array, covariance: Array, step: Array, duration: float
) -> tuple[Array, Array]:
    """Carry a pose and its covariance along one odometry step."""
    turn = yaw_matrix(pose[2])
    shift = turn.dot(step)
    carry = twist_to_pose(shift)
    noise = (turn * step_variance(parameters, step, abs(duration))).dot(turn.T)
    return pose + shift, carry.dot(covariance).dot(carry.T) + noise
