"""The field measurement that the filter and the smoother share."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field import IGNORED, FieldModel, condition
from estimation_nodes.filters import student_cost
from estimation_nodes.slam._calibration import (
    BIAS,
    MEAN,
    SOFT_IRON,
    place_readings,
    placement_jacobian,
)

NEIGHBOURS = 24
_REAL_TURN = 0.06  # rad


@dataclass(frozen=True)
class Placed:
    """Keyframes' readings in the map frame, linearised."""

    positions: Array
    anomalies: Array
    travelled: Array
    outlier_variance: Array
    jacobian: Array

    @classmethod
    def at(cls, poses: Array, frames: Array, calibration: Array) -> "Placed":
        positions, field = place_readings(poses, frames, calibration)
        jacobian = placement_jacobian(poses, frames, calibration, positions, field)
        anomalies = field - calibration[MEAN]
        return cls(positions, anomalies, frames["travelled"], frames["outlier_variance"], jacobian)


@dataclass(frozen=True)
class FieldFactors:
    residual: Array  # (sets, 3), whitened
    by_pose: Array  # (sets, size, 3, 3)
    by_calibration: Array  # (sets, 3, calibration)
    log_precision: Array

    def log_likelihood(self) -> Array:
        """Per set, under a Student distribution and up to a constant."""
        return self.log_precision - student_cost((self.residual**2).sum(1))


def field_factors(
    model: FieldModel, placed: Placed, sets: Array, blur: Array | float
) -> FieldFactors:
    """Linearise each row of keyframe indices: its neighbours (-1 for none), then the keyframe."""
    outlier_variance = np.where(sets < 0, IGNORED, placed.outlier_variance[sets])
    fit = condition(
        model,
        placed.positions[sets],
        placed.travelled[sets],
        placed.anomalies[sets],
        outlier_variance,
        blur,
    )
    by_placement = np.concatenate([fit.by_position, fit.by_anomaly], axis=-1).transpose(0, 2, 1, 3)
    jacobian = by_placement @ placed.jacobian[sets]
    by_calibration = jacobian[..., 3:].sum(1)
    _ignore_wiggles(by_calibration, fit.by_anomaly, placed.jacobian[sets[:, -1], 2:, 3:])
    return FieldFactors(fit.residual, jacobian[..., :3], by_calibration, fit.log_precision)


def _ignore_wiggles(by_calibration: Array, by_anomaly: Array, own_jacobian: Array) -> None:
    """Let only real turns speak about the iron.

    On a straight path the estimated heading wiggles to absorb noise, and the stronger the field,
    the less wiggle that takes. Taken at face value, this drives the bias off without bound.
    """
    unturned = by_anomaly.sum(2) @ own_jacobian[..., BIAS]
    from_turning = by_calibration[..., BIAS] - unturned
    turn = (from_turning**2).sum((1, 2)) / (by_anomaly[:, :2, -1] ** 2).sum((1, 2))
    share = (turn**2 / (turn**2 + _REAL_TURN**4))[:, None, None]
    by_calibration[..., BIAS] = unturned + share * from_turning
    by_calibration[..., SOFT_IRON] *= share
