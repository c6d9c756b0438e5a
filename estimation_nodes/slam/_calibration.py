"""What is estimated besides the path, and how it acts on odometry."""

import cmath

import numpy as np

from estimation_nodes.core import Array, perpendicular, rotate

# Positions in the calibration vector. A block for each magnetometer follows these.
DRIFT = slice(0, 3)  # heading error per metre forward, per second in motion, per radian turned
GYRO = 1  # the second of those
OFFSET = slice(3, 5)  # of all sensors from where they are said to be, m
LEAD = 5  # by which the readings are newer than their stamps, s
MEAN = slice(6, 9)  # the mean field, µT
# Of all distances, as the field model sees them. A field that is smoother than its model asks for a
# smaller path. This takes that up, so that an array's scale comes from its geometry alone.
ZOOM = 9
OF_BUILDING = slice(6, 10)  # those two, which all drives share
CURRENT = slice(10, 12)  # position error per second in motion, along the odometry frame's axes
SCALE = 12  # of distances; it shows against a loaded map, a laser or an array
COMMON = 13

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

_LEAST_TURN = 0.02  # rad
_PLANE, _SPACE = np.eye(2), np.eye(3)


def correct_steps(
    steps: Array, durations: Array, headings: Array, calibration: Array
) -> tuple[Array, Array]:
    """Odometry steps without their systematic errors, and the Jacobian (..., 3, COMMON).

    `headings` are the odometry's at the end of each step.
    """
    # A turn at the level of the odometry's noise is that noise, and would bias the scale low.
    turns = steps[..., 2] ** 5 / (steps[..., 2] ** 4 + _LEAST_TURN**4)
    causes = np.empty(steps.shape)
    causes[..., 0], causes[..., 1], causes[..., 2] = steps[..., 0], durations, turns
    drift = causes @ calibration[DRIFT]
    by_current = rotate((headings - steps[..., 2])[..., None], _PLANE)
    by_current *= durations[..., None, None]
    corrected = rotate(drift / 2, steps)

    jacobian = np.zeros((*steps.shape, COMMON))
    jacobian[..., :2, DRIFT] = perpendicular(corrected)[..., None] / 2 * causes[..., None, :]
    jacobian[..., 2, DRIFT] = causes
    jacobian[..., :2, CURRENT] = by_current
    jacobian[..., :2, SCALE] = steps[..., :2]

    corrected[..., :2] += calibration[SCALE] * steps[..., :2] + by_current @ calibration[CURRENT]
    corrected[..., 2] += drift
    return corrected, jacobian


def correct_step(step: Array, duration: float, heading: float, calibration: Array) -> Array:
    """`correct_steps` for the single step that comes with every odometry message."""
    (x, y, turn), values = step.tolist(), calibration.tolist()
    per_metre, per_second, per_turn = values[DRIFT]
    drift = per_metre * x + per_second * duration + per_turn * turn**5 / (turn**4 + _LEAST_TURN**4)
    current = complex(*values[CURRENT]) * cmath.rect(duration, turn - heading)
    shift = complex(x, y) * (cmath.rect(1.0, drift / 2) + values[SCALE]) + current
    return np.array([shift.real, shift.imag, turn + drift])


def keyframe_steps(frames: Array, calibration: Array) -> tuple[Array, Array]:
    """`correct_steps` for the steps that led to keyframes."""
    headings = frames["odometry"][..., 2]
    return correct_steps(frames["step"], np.asarray(frames["duration"]), headings, calibration)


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


def with_sensors(calibrations: Array, sensors: int, filler: float) -> Array:
    """Rows of calibrations, made large enough for that many sensors."""
    wider = np.full((len(calibrations), size_for(sensors)), filler, float)
    wider[:, : calibrations.shape[1]] = calibrations
    return wider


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
