"""Odometry as a factor: its calibration, and its one robust model of noise.

A step's variance is the parameters' `nominal` one times a learned scale, plus an `excess` for a
mishap, whether that was a jump, an outage, a slip or a false match. Its error has heavy tails.
"""

import cmath
from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core import Array, perpendicular, rotate
from estimation_nodes.inputs import Guess, OdometryModel, OdometrySample
from estimation_nodes.sensing import Prior

ODOMETRY = ""  # The name under which its calibration stands beside the sensors'.
# Positions in that calibration.
DRIFT = slice(0, 3)  # heading error per metre forward, per second in motion, per radian turned
GYRO = 1  # the second of those
CURRENT = slice(3, 5)  # position error per second in motion, along the odometry frame's axes
SCALE = 5  # of distances; it shows against a loaded map, or a sensor that measures distance
SIZE = 6

# A keyframe, with the step that led to it.
FRAME = np.dtype(
    [
        ("time", float),
        ("odometry", float, 3),
        ("travelled", float),
        ("step", float, 3),
        ("duration", float),  # counting only time in motion
        ("nominal", float, 3),
        ("excess", float, 3),
        ("variance", float, 3),  # what the filter or the smoother takes the step to have
        ("is_broken", bool),  # the odometry jumped or was silent
        ("is_measured", bool),  # a sensor has measured the whole step
    ],
    align=True,
)
_LEAST_TURN = 0.02  # rad
_CURRENT = 0.12  # m/s per m/√m of sideways noise; odometry that scatters may drift as well
_PRIOR = 6.0  # fully checked steps that the given noise is worth
_OUTLIER = 12.0  # squared standard deviations
_CAUTION = 4.0  # before the noise is lowered; errors that change slowly hardly show in single steps
_GROUPS = np.array([[1.0, 1.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 1.0]])  # position, heading
_PLANE = np.eye(2)


def frame_of(
    model: OdometryModel, since: OdometrySample, odom: OdometrySample, guess: Guess, start: float
) -> Array:
    """`start` is the path's length up to the keyframe before."""
    step, duration = guess.step, odom.moving_time - since.moving_time
    way = odom.time, odom.pose, start + np.hypot(step[0], step[1]), step, duration
    noise = model.variance(step, duration), guess.variance, 0.0
    return np.array((*way, *noise, guess.variance.any(), False), FRAME)


def prior_of(model: OdometryModel, has_scale: bool) -> Prior:
    deviation = np.zeros(SIZE)
    deviation[DRIFT] = model.drift_deviation
    deviation[CURRENT] = _CURRENT * model.sideways_noise * (not model.on_wheels)
    deviation[SCALE] = model.parameters.distance_scale_error * has_scale
    return Prior(np.zeros(SIZE), deviation)


def describe_odometry() -> dict[str, int | slice]:
    """The figures that a summary gives, and where the calibration has them."""
    drifts = "drift_rad_per_m", "drift_rad_per_s", "turn_scale_correction"
    return {
        **dict(zip(drifts, range(DRIFT.stop), strict=True)),
        "drift_m_per_s": CURRENT,
        "distance_scale_correction": SCALE,
    }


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


@dataclass
class OdometryNoise:
    """Learns the scale of the nominal variances, by variance component estimation.

    The sensors correct each step a little. The squared corrections are compared with what they
    could have corrected, which is nothing where they say nothing.
    """

    _corrected: Array = field(default_factory=lambda: np.full(3, _PRIOR))
    _checked: Array = field(default_factory=lambda: np.full(3, _PRIOR))

    def variances(self, frames: Array) -> Array:
        measured = np.clip(self._corrected / self._checked, 0.01, 100.0)
        scale = np.maximum(measured, np.minimum(_CAUTION * measured, 1.0))
        return np.asarray(frames["nominal"] * scale + frames["excess"])

    def learn(self, frame: Array, correction: Array, posterior: Array) -> None:
        """Take one step's correction, and the variances that the sensors have left it with."""
        checked = np.clip(1 - posterior / frame["variance"], 0, 1)
        corrected = np.minimum(correction**2, _OUTLIER * checked * frame["variance"])
        self._corrected = self._corrected + _GROUPS @ (corrected / frame["nominal"])
        self._checked = self._checked + _GROUPS @ checked
