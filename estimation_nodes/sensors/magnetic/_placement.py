"""From a reading as it was taken to a place and a field in the map frame."""

import numpy as np

from estimation_nodes.core import Array, perpendicular, rotate
from estimation_nodes.sensors.magnetic._calibration import (
    BIAS,
    BY_IRON,
    COMMON,
    LEAD,
    LONE,
    MEAN,
    MOTORS,
    OFFSET,
    OWN_CLOCK,
    OWN_LEAD,
    OWN_OFFSET,
    iron_matrices,
    of_sensors,
)
from estimation_nodes.sensors.magnetic._readings import Readings, is_usable, sensors_in

_PLANE, _SPACE = np.eye(2), np.eye(3)


class Placement:
    """`poses` are those of the readings' keyframes."""

    def __init__(self, poses: Array, readings: Readings, calibration: Array) -> None:
        self._poses, self._readings = poses, readings
        slots, blocks = readings.slots, of_sensors(calibration)
        own = blocks.take(readings.sensors, 0)
        self._matrices = iron_matrices(blocks).take(readings.sensors, 0)
        self._width = blocks.shape[1]
        shift = slots["shift"] + calibration[LEAD] * readings.velocity
        lever = slots["lever"][..., :2] + calibration[OFFSET]
        if self._width > LONE:
            lead = own[..., OWN_LEAD] + own[..., OWN_CLOCK] * readings.age
            shift += lead[..., None] * readings.velocity
            lever += own[..., OWN_OFFSET]
        motors = readings.pace[..., None, :] @ own[..., MOTORS].reshape(*own.shape[:-1], 2, 3)
        self._centred = slots["reading"] - own[..., BIAS] - motors[..., 0, :]
        corrected = (self._matrices @ self._centred[..., None])[..., 0]
        lever = lever + shift[..., :2]
        if readings.loaded.any():
            corrected[readings.loaded] = slots["reading"][readings.loaded]
            lever[readings.loaded] = 0
        self._yaw = poses[..., 2] + shift[..., 2]
        self.positions = poses[..., :2] + rotate(self._yaw, lever)
        self.field = rotate(self._yaw, corrected)

    def jacobian(self) -> Array:
        """Of (position, field less its mean) by (pose, common calibration, the sensor's block)."""
        yaw, velocity, width = self._yaw, self._readings.velocity, self._width
        turn = rotate(-yaw[..., None], _SPACE)
        jacobian = np.zeros((*yaw.shape, 5, 3 + COMMON + width))
        by_pose = jacobian[..., :3]
        by_common = jacobian[..., 3:]
        by_own = jacobian[..., 3 + COMMON :]
        by_pose[..., :2, :2] = _PLANE
        by_pose[..., :2, 2] = perpendicular(self.positions - self._poses[..., :2])
        by_pose[..., 2:4, 2] = perpendicular(self.field)
        by_common[..., :2, OFFSET] = turn[..., :2, :2]
        by_common[..., LEAD] = by_pose[..., 2] * velocity[..., 2:]
        by_common[..., :2, LEAD] += rotate(yaw, velocity[..., :2])
        by_iron = self._centred @ BY_IRON[:width].reshape(width, 3, 3).T.reshape(3, -1)
        by_own[..., 2:, :] = turn @ by_iron.reshape(*yaw.shape, 3, width)
        by_own[..., 2:, BIAS] = -turn @ self._matrices
        by_own[..., MOTORS] = by_motors(by_own[..., BIAS], self._readings.pace)
        if width > LONE:
            by_own[..., OWN_LEAD] = by_common[..., LEAD]
            by_own[..., OWN_CLOCK] = by_common[..., LEAD] * self._readings.age[..., None]
            by_own[..., OWN_OFFSET] = by_common[..., OFFSET]
        by_common[self._readings.loaded] = 0
        by_common[..., 2:, MEAN] = -_SPACE
        return jacobian


def by_motors(by_bias: Array, pace: Array) -> Array:
    """From a Jacobian by the bias."""
    return (pace[..., None, :, None] * by_bias[..., None, :]).reshape(*by_bias.shape[:-1], 6)


def place_all(poses: Array, frames: Array, calibration: Array) -> Placement:
    """Of a row of keyframes, with one more axis for the slots."""
    keyframes, sensors = np.indices((len(frames), sensors_in(frames)))
    return Placement(poses[keyframes], Readings.of(frames, keyframes, sensors), calibration)


def place_centres(poses: Array, frames: Array, calibration: Array) -> tuple[Array, Array]:
    """For each of a row of keyframes, the mean place and field of its usable readings."""
    placed, usable = place_all(poses, frames, calibration), is_usable(frames)
    usable |= ~usable.any(1, keepdims=True)
    weights = (usable / usable.sum(1, keepdims=True))[:, None]
    return (weights @ placed.positions)[:, 0], (weights @ placed.field)[:, 0]
