"""What is estimated of the magnetometers and the field, besides the path."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.sensing import Prior
from estimation_nodes.sensors.magnetic._parameters import MagneticSlamParameters

# Positions in the calibration vector. A block for each magnetometer follows these.
OFFSET = slice(0, 2)  # of all sensors from where they are said to be, m
LEAD = 2  # by which the readings are newer than their stamps, s
MEAN = slice(3, 6)  # the mean field, µT
# Of all distances, as the field model sees them. A field that is smoother than its model asks for a
# smaller path. This takes that up, so that an array's scale comes from its geometry alone.
ZOOM = 6
OF_BUILDING = slice(3, 7)  # those two, which all drives share
COMMON = 7

# Positions in a magnetometer's block.
BIAS = slice(0, 3)  # hard iron, µT; the vertical part shows only against a map or another sensor
SOFT_IRON = slice(3, 7)  # two horizontal terms, then the leak of x and y into z
MOTORS = slice(7, 13)  # bias per m/s, then per rad/s, that the `Correction` leaves
LONE = 13  # the block of a lone sensor ends here, for the rest shows only against other sensors
GAIN = slice(13, 15)  # horizontal and vertical
TWIST = 15  # about the vertical, rad
TILT = slice(16, 18)  # the leak of z into x and y
OWN_LEAD = 18
OWN_OFFSET = slice(19, 21)
# The lead that a sensor with a clock of its own gains per second. Only time in motion counts, or an
# error in this rate would move the sensor by metres while the robot is parked.
OWN_CLOCK = 21
_IN_ARRAY = 22

_MOTORS = 4.0, 1.0  # µT per m/s and per rad/s
# By which the sensors of an array differ from each other.
_GAIN, _TURN, _OWN_LEAD, _OWN_OFFSET = 0.05, 0.03, 0.08, 0.003  # a share, rad, s and m
_OWN_CLOCK = 4e-4  # s per s
_ZOOM = 0.15
_SPACE = np.eye(3)


def prior_of(
    parameters: MagneticSlamParameters, sensors: int, mean_field: Array | None, has_motors: bool
) -> Prior:
    """`mean_field` is a loaded map's."""
    mean, spread = np.zeros((2, size_for(sensors)))
    mean[MEAN] = 0.0 if mean_field is None else mean_field
    spread[OFFSET], spread[LEAD], spread[MEAN] = parameters.mount_error, 0.1, 100.0
    blocks = of_sensors(spread)
    blocks[:, BIAS], blocks[:, SOFT_IRON] = parameters.hard_iron, parameters.soft_iron
    blocks[0, BIAS][2] *= mean_field is not None  # In a new map, it defines the vertical field.
    blocks[:, MOTORS] = np.repeat(_MOTORS, 3) * has_motors
    if sensors > 1:
        spread[ZOOM], blocks[:, GAIN], blocks[:, TWIST] = _ZOOM, _GAIN, _TURN
        blocks[:, TILT] = blocks[:, SOFT_IRON][:, 2:] = _TURN
        blocks[:, OWN_LEAD], blocks[:, OWN_CLOCK] = _OWN_LEAD, _OWN_CLOCK
        blocks[:, OWN_OFFSET] = _OWN_OFFSET
    return Prior(mean, spread)


def size_for(sensors: int) -> int:
    return COMMON + (LONE if sensors == 1 else sensors * _IN_ARRAY)


def of_sensors(calibration: Array) -> Array:
    """A view of the last axis' blocks, with one more axis for the sensors."""
    blocks = calibration[..., COMMON:]
    return blocks.reshape(*blocks.shape[:-1], -1, min(blocks.shape[-1], _IN_ARRAY))


def aged(calibration: Array, age: float) -> Array:
    """A copy whose leads are those of `age` seconds later."""
    later = calibration.copy()
    if (blocks := of_sensors(later)).shape[-1] > LONE:
        blocks[:, OWN_LEAD] += age * blocks[:, OWN_CLOCK]
    return later


def iron_matrices(blocks: Array) -> Array:
    """For each block, the matrix that corrects a reading without its bias."""
    return np.asarray(_SPACE + (blocks @ BY_IRON[: blocks.shape[-1]]).reshape(-1, 3, 3))


def _by_iron() -> Array:
    slopes = np.zeros((_IN_ARRAY, 3, 3))
    stretch, shear, leak_x, leak_y = slopes[SOFT_IRON]
    stretch[:2, :2], shear[:2, :2] = [[1, 0], [0, -1]], [[0, 1], [1, 0]]
    leak_x[2, 0] = leak_y[2, 1] = slopes[TILT][0, 0, 2] = slopes[TILT][1, 1, 2] = 1
    slopes[GAIN] = np.diag([1, 1, 0]), np.diag([0, 0, 1])
    slopes[TWIST, :2, :2] = [[0, -1], [1, 0]]
    return slopes.reshape(-1, 9)


BY_IRON = _by_iron()
