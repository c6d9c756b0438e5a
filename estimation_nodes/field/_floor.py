"""The field model on one floor: how well a reading fits its neighbours, and the derivatives."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field._learning import whiten
from estimation_nodes.field._model import FieldModel, bell_curve

IGNORED = 1e8  # µT² of outlier variance that takes a reading out of the model
_DEGREES_OF_FREEDOM = 10.0


@dataclass(frozen=True)
class Conditional:
    """The last reading of each set against its prediction from the others, whitened."""

    residual: Array  # (sets, 3)
    by_anomaly: Array  # (sets, 3, size, 3)
    by_position: Array  # (sets, 3, size, 2)
    log_precision: Array  # (sets,), log determinant of the whitening
    misfit: Array  # (sets,), the neighbours' squared Mahalanobis distance


def condition(
    model: FieldModel,
    positions: Array,
    travelled: Array,
    anomalies: Array,
    outlier_variance: Array,
    blur: Array | float = 0.0,
) -> Conditional:
    """Predict the last of each set of readings from the rest.

    `outlier_variance` is extra noise per reading. `blur` is the variance, per axis, of the
    offset between each pair of positions. The kernel is averaged over that offset, so a pass
    whose place is uncertain contributes only those length scales that the uncertainty leaves
    meaningful: coarse-to-fine matching with no schedule.
    """
    sets, size = travelled.shape
    dx = positions[:, :, None, 0] - positions[:, None, :, 0]
    dy = positions[:, :, None, 1] - positions[:, None, :, 1]
    xx, yy = dx * dx, dy * dy
    squared_lengths = np.square(model.lengths)[:, None, None, None]
    sharpness = 1 / (squared_lengths + blur)
    bell = bell_curve((xx + yy) * sharpness) * (
        np.array(model.variances)[:, None, None, None] * squared_lengths * sharpness
    )
    sloped = bell * sharpness
    first = sloped * squared_lengths
    second = first * sharpness
    level, bend, twist = first.sum(0), second.sum(0), (second * sharpness).sum(0)
    noise = model.pass_variance * model.pass_correlation(travelled)
    noise += np.eye(size) * (model.noise_variance + outlier_variance[:, None, :])

    xxy, xyy = dy * (twist * xx - bend), dx * (twist * yy - bend)
    horizontal = _condition_block(
        _symmetric(level + noise - bend * xx, -bend * dx * dy, level + noise - bend * yy),
        _symmetric(dx * (twist * xx - 3 * bend), xxy, xyy),
        _symmetric(xxy, xyy, dy * (twist * yy - 3 * bend)),
        anomalies[..., :2],
    )
    vertical_slope = -model.vertical_ratio * sloped.sum(0)
    vertical = _condition_block(
        model.vertical_ratio * bell.sum(0) + noise,
        vertical_slope * dx,
        vertical_slope * dy,
        anomalies[..., 2:],
    )

    # A Student-t process: where the neighbours are rougher than the model, so is the prediction.
    misfit, counted = (
        horizontal.misfit + vertical.misfit,
        3 * (outlier_variance[:, :-1] < IGNORED).sum(1),
    )
    trust = np.sqrt((_DEGREES_OF_FREEDOM + counted) / (_DEGREES_OF_FREEDOM + misfit))
    by_anomaly = np.zeros((sets, 3, size, 3))
    by_anomaly[:, :2, :, :2] = horizontal.by_anomaly
    by_anomaly[:, 2:, :, 2:] = vertical.by_anomaly
    by_position = np.concatenate([horizontal.by_position, vertical.by_position], axis=1)
    return Conditional(
        residual=trust[:, None] * np.concatenate([horizontal.residual, vertical.residual], axis=1),
        by_anomaly=trust[:, None, None, None] * by_anomaly,
        by_position=trust[:, None, None, None] * by_position,
        log_precision=horizontal.log_precision + vertical.log_precision + 3 * np.log(trust),
        misfit=misfit,
    )


def _symmetric(xx: Array, xy: Array, yy: Array) -> Array:
    sets, size, _ = xx.shape
    matrix = np.empty((sets, 2 * size, 2 * size))
    matrix[:, :size, :size] = xx
    matrix[:, :size, size:] = matrix[:, size:, :size] = xy
    matrix[:, size:, size:] = yy
    return matrix


def _condition_block(
    kernel: Array, slope_x: Array, slope_y: Array, anomalies: Array
) -> Conditional:
    """On a floor the horizontal and vertical fields are independent, so each is solved alone."""
    sets, size, axes = anomalies.shape
    values = anomalies.transpose(0, 2, 1).reshape(sets, -1, 1)
    whitener, residual, from_others = whiten(kernel, values, axes)

    # Both terms are needed: with the first alone, shifting every position would seem observable.
    by_position = np.empty((sets, axes, size, 2))
    for axis, slope in enumerate((slope_x, slope_y)):
        moved = (whitener @ slope) * from_others.transpose(0, 2, 1)
        moved -= whitener * (slope @ from_others).transpose(0, 2, 1)
        by_position[..., axis] = moved.reshape(sets, axes, axes, size).sum(2)
    return Conditional(
        residual=residual[..., 0],
        by_anomaly=whitener.reshape(sets, axes, axes, size).transpose(0, 1, 3, 2),
        by_position=by_position,
        log_precision=np.log(np.diagonal(whitener[..., size - 1 :: size], axis1=1, axis2=2)).sum(1),
        misfit=(values * from_others).sum((1, 2)),
    )
