"""What is estimated besides the path, and how it acts on odometry and readings."""

import cmath

import numpy as np

from estimation_nodes.core import Array, perpendicular, rotate

# Positions in the calibration vector.
DRIFT = slice(0, 3)  # heading error per metre forward, per second in motion, per radian turned
GYRO = 1  # the second of those
BIAS = slice(3, 6)  # hard iron, µT; the vertical part shows only against a loaded map
SOFT_IRON = slice(6, 10)  # two horizontal terms, then the leak of x and y into z
OFFSET = slice(10, 12)  # of the sensor from where the frame tree puts it, m
LEAD = 12  # by which the readings are newer than their stamps, s
MEAN = slice(13, 16)  # the mean field, µT
CURRENT = slice(16, 18)  # position error per second in motion, along the odometry frame's axes
SCALE = 18  # of distances; it shows only against a loaded map
MOTORS = slice(19, 25)  # bias per m/s, then per rad/s, that the `Correction` leaves
SIZE = 25

_LEAST_TURN = 0.02  # rad
_PLANE, _SPACE = np.eye(2), np.eye(3)


def correct_steps(
    steps: Array, durations: Array, headings: Array, calibration: Array
) -> tuple[Array, Array]:
    """Odometry steps without their systematic errors, and the Jacobian (..., 3, SIZE).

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

    jacobian = np.zeros((*steps.shape, SIZE))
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


def _soft_iron(calibration: Array) -> Array:
    stretch, shear, leak_x, leak_y = calibration[SOFT_IRON].tolist()
    return np.array([[1 + stretch, shear, 0], [shear, 1 - stretch, 0], [leak_x, leak_y, 1]])


def _without_bias(frames: Array, calibration: Array) -> Array:
    motors = frames["pace"] @ calibration[MOTORS].reshape(2, 3)
    return np.asarray(frames["reading"] - calibration[BIAS] - motors)


def by_motors(by_bias: Array, pace: Array) -> Array:
    """From a Jacobian by the bias."""
    return (pace[..., None, :, None] * by_bias[..., None, :]).reshape(*by_bias.shape[:-1], 6)


def place_readings(poses: Array, frames: Array, calibration: Array) -> tuple[Array, Array]:
    """Where each keyframe's reading was taken, and the field there, both in the map frame."""
    shift = calibration[LEAD] * frames["velocity"]
    loaded = frames["loaded"][..., None]
    lever = frames["lever"][..., :2] + calibration[OFFSET] + shift[..., :2]
    corrected = _without_bias(frames, calibration) @ _soft_iron(calibration).T
    yaw = poses[..., 2] + shift[..., 2]
    field = rotate(yaw, np.where(loaded, frames["reading"], corrected))
    return poses[..., :2] + rotate(yaw, np.where(loaded, 0.0, lever)), field


def placement_jacobian(
    poses: Array, frames: Array, calibration: Array, positions: Array, field: Array
) -> Array:
    """Of (position, field less its mean) by (pose, calibration): (..., 5, 3 + SIZE)."""
    yaw = poses[..., 2] + calibration[LEAD] * frames["velocity"][..., 2]
    turn = rotate(-yaw[..., None], _SPACE)
    centred = _without_bias(frames, calibration)[..., :2]

    jacobian = np.zeros((*yaw.shape, 5, 3 + SIZE))
    by_pose, by_calibration = jacobian[..., :3], jacobian[..., 3:]
    by_pose[..., :2, :2] = _PLANE
    by_pose[..., :2, 2] = perpendicular(positions - poses[..., :2])
    by_pose[..., 2:4, 2] = perpendicular(field)
    by_calibration[..., 2:, BIAS] = -turn @ _soft_iron(calibration)
    by_calibration[..., MOTORS] = by_motors(by_calibration[..., BIAS], frames["pace"])
    by_soft_iron = by_calibration[..., SOFT_IRON]
    by_soft_iron[..., 2:4, 0] = rotate(yaw, centred * [1.0, -1.0])
    by_soft_iron[..., 2:4, 1] = perpendicular(by_soft_iron[..., 2:4, 0])
    by_soft_iron[..., 4, 2:] = centred
    by_calibration[..., :2, OFFSET] = turn[..., :2, :2]
    by_calibration[..., LEAD] = by_pose[..., 2] * frames["velocity"][..., 2:]
    by_calibration[..., :2, LEAD] += rotate(yaw, frames["velocity"][..., :2])
    by_calibration[frames["loaded"]] = 0
    by_calibration[..., 2:, MEAN] = -_SPACE
    return jacobian


_REPORTED: dict[str, int | slice] = {
    "drift_rad_per_m": DRIFT.start,
    "drift_rad_per_s": GYRO,
    "turn_scale_correction": DRIFT.start + 2,
    "drift_m_per_s": CURRENT,
    "distance_scale_correction": SCALE,
    "hard_iron_uT": BIAS,
    "soft_iron": SOFT_IRON,
    "mount_correction_m": OFFSET,
    "field_lead_s": LEAD,
}


def describe_calibration(calibration: Array, deviation: Array) -> dict[str, dict[str, object]]:
    return {
        name: {
            "value": (calibration[where].round(6) + 0.0).tolist(),
            "deviation": deviation[where].round(5).tolist(),
        }
        for name, where in _REPORTED.items()
    }
