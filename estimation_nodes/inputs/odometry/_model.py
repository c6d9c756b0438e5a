"""How wrong odometry may be. SLAM and the localizer share this model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from estimation_nodes.core import Array, Parameters, between, parameter, twist_to_pose, yaw_matrix
from estimation_nodes.inputs.odometry._samples import Guess, OdometrySample
from estimation_nodes.inputs.odometry._scatter import Scatter

_SMALL = (0.0, 1.0)
_LEAST = 1e-7  # m² or rad²
_TURN_SLIP = 0.01  # m per root radian
_UNKNOWN_SPEED = np.array([0.6, 0.1, 0.8])  # m/s and rad/s
_NOTABLE_NOISE = 0.025  # m/√m
_WHEEL_BASE = 1.5  # m; a heading that is this much steadier than the position is not the wheels'
_WITHOUT_WHEELS = 0.1  # of the wheels' heading errors, where a gyroscope or a compass gives it


@dataclass(frozen=True)
class MotionParameters(Parameters):
    odom_topic: str = parameter(
        "odom", "The odometry's topic. Without messages there, or if empty, /tf is used."
    )
    imu_topic: str = parameter(
        "", "A sensor_msgs/Imu whose tilt levels the readings. If empty, the odometry's tilt does."
    )
    max_speed: float = parameter(
        5.0, "Odometry faster than this is taken for a jump.", "m/s", within=(0.1, 1000)
    )
    keep_jumps: bool = parameter(
        False, "Believe the odometry's jumps below `max_speed`, as it corrects its own drift."
    )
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
    distance_scale_error: float = parameter(
        0.02,
        "Expected relative error of distances, which is estimated in a saved map or by a sensor.",
        within=_SMALL,
    )


@dataclass(frozen=True)
class OdometryModel:
    """The errors that the parameters state, and what the odometry's own steps have shown."""

    parameters: MotionParameters
    sideways_noise: float = 0.0  # m/√m that the odometry has at least
    on_wheels: bool = True

    @property
    def shares(self) -> Array:
        """The share of the wheels' error variance that this odometry has in x, y and heading."""
        return np.array([1.0, 1.0, 1.0 if self.on_wheels else _WITHOUT_WHEELS**2])

    @property
    def drift_deviation(self) -> Array:
        """The prior of the heading's drift per metre, per second and per radian."""
        given, share = self.parameters, math.sqrt(self.shares[2])
        per_turn = share * given.turn_scale_error
        return np.array([share * given.drift_per_metre, given.drift_per_second, per_turn])

    def variance(self, step: Array, duration: float) -> Array:
        """The variance of an ordinary step, in the frame of the pose that it starts from."""
        given, (x, y, yaw) = self.parameters, step.tolist()
        distance, turn, duration = math.hypot(x, y), abs(yaw), abs(duration)
        slip = _LEAST + _TURN_SLIP**2 * turn + given.position_walk**2 * duration
        forward_share = (x / distance) ** 2 if distance > 1e-9 else 1.0
        along, across = (
            max(noise, self.sideways_noise) ** 2 * distance
            for noise in (given.forward_noise, given.sideways_noise)
        )
        heading = given.heading_noise**2 * distance + given.turn_noise**2 * turn
        heading += _LEAST + given.heading_walk**2 * duration
        return np.array(
            [
                slip + forward_share * along + (1 - forward_share) * across,
                slip + forward_share * across + (1 - forward_share) * along,
                heading if self.on_wheels else heading * _WITHOUT_WHEELS**2,
            ]
        )

    def dead_reckon(
        self, pose: Array, covariance: Array, step: Array, since: OdometrySample, to: OdometrySample
    ) -> tuple[Array, Array]:
        """Carry a pose and its covariance along the calibrated step between two samples."""
        variance = self.variance(step, to.moving_time - since.moving_time)
        if to.jump is not since.jump or to.guessed_time != since.guessed_time:
            variance += guesses_between(since, to)[0].variance
        turn = yaw_matrix(pose[2])
        shift = turn.dot(step)
        carry = twist_to_pose(shift)
        return pose + shift, carry.dot(covariance).dot(carry.T) + (turn * variance).dot(turn.T)

    def revised(self, scatter: Scatter) -> "OdometryModel":
        """Return the model that fits the steps so far, or this one if it still does."""
        if self.parameters.position_walk:  # The user has described odometry without wheels.
            return self
        noise = scatter.sideways * (scatter.sideways > _NOTABLE_NOISE)
        is_unlike_wheels = noise > max(2 * _NOTABLE_NOISE, _WHEEL_BASE * scatter.heading)
        on_wheels = self.on_wheels and not is_unlike_wheels
        if on_wheels == self.on_wheels and math.isclose(noise, self.sideways_noise, rel_tol=0.3):
            return self
        return replace(self, sideways_noise=noise, on_wheels=on_wheels)

    def invalidates(self, earlier: "OdometryModel") -> bool:
        """Whether what was estimated with the earlier model should be estimated again."""
        is_noisier = self.sideways_noise > 2 * max(earlier.sideways_noise, _NOTABLE_NOISE)
        return is_noisier or self.on_wheels != earlier.on_wheels


def guesses_between(since: OdometrySample, odom: OdometrySample) -> list[Guess]:
    """The motion between two samples: one guess, unless the odometry jumped.

    Each guess's variance is what a jump or an outage adds to that of an ordinary step.
    """
    excess = ((odom.guessed_time - since.guessed_time) * _UNKNOWN_SPEED) ** 2
    if not (jump := odom.jump_since(since)):
        return [Guess(between(since.pose, odom.pose), excess, 0.0)]
    return [
        replace(
            guess,
            step=jump.step_across(guess, since.pose, odom.pose),
            variance=guess.variance + excess,
        )
        for guess in jump.guesses
    ]
