"""Learn a field model's variances from readings at known places."""

from functools import cache

import numpy as np
from scipy.linalg.lapack import dposv

from estimation_nodes.core import Array
from estimation_nodes.field._model import FieldModel, block_axes

_PRIOR_SPREAD = 2.0  # of each log variance about the default model's
_LONGEST_STEP = 1.5
_DEGREES_OF_FREEDOM = 5.0
_FLOOR = 1e-3  # µT²; keeps noise-free simulated readings from making the kernel singular


def whiten(
    kernel: Array, values: Array, axes: int = 3, count: int = 1
) -> tuple[Array, Array, Array]:
    """Condition the last `count` points of each set on the others, in one solve.

    Rows hold all points' first axis, then all points' second. Returns the matrix that turns
    `values` into the last points' whitened residual, that residual, and the regression weights
    that the other points alone would give.
    """
    last = last_rows(kernel.shape[-1] // axes, axes, count)
    width = len(last)
    solved = np.zeros((len(values), width + values.shape[2], values.shape[1]))
    solved[:, range(width), last] = 1
    solved[:, width:] = values.transpose(0, 2, 1)
    for matrix, rows in zip(kernel, solved, strict=True):
        # Cholesky takes half the time of numpy's batched solver, which is kept for a rare failure.
        _, solution, failed = dposv(matrix.T, rows.T, lower=True)
        rows.T[:] = np.linalg.solve(matrix, rows.T) if failed else solution
        if failed:
            np.linalg.cholesky(rows[:width, last])  # raises where the roots below would be NaN
    whitener = solved[:, :width]
    if count > 1:
        whitener = np.linalg.inv(np.linalg.cholesky(whitener[..., last])) @ whitener
    else:  # the same by elimination, which on so few rows is quicker than LAPACK for each set
        for row, column in enumerate(last.tolist()):
            whitener[:, row] /= np.sqrt(whitener[:, row, column, None])
            if row + 1 < axes:
                later = whitener[:, row, last[row + 1 :], None]
                whitener[:, row + 1 :] -= later * whitener[:, row, None]
    residual = whitener @ values
    return whitener, residual, solved[:, width:].swapaxes(1, 2) - whitener.swapaxes(1, 2) @ residual


@cache
def last_rows(size: int, axes: int, count: int) -> Array:
    """Where a kernel over `size` points has the last `count` of them."""
    return (size * np.arange(axes)[:, None] + np.arange(size - count, size)).ravel()


def learn_model(
    model: FieldModel, points: Array, travelled: Array, anomalies: Array, iterations: int
) -> FieldModel:
    """Maximise the likelihood of the last reading of each set given the set's other readings.

    `points` and `anomalies` (readings less the mean field) are (sets, size, 3). The sum of these
    conditional terms is Vecchia's approximation of the marginal likelihood; it is climbed by
    Fisher scoring, with Student weights so that a few steel pillars do not set the scale.
    """
    planar = not np.ptp(points[..., 2], axis=1).any()
    blocks = list(zip(block_axes(planar), model.components(points, travelled, planar), strict=True))
    prior = np.log(FieldModel().weights)
    logs = np.log(model.weights)
    error, mean_slope = np.empty((len(points), 3)), np.empty((len(logs), len(points), 3))
    spread_slope = np.zeros((*mean_slope.shape, 3))
    for _ in range(iterations):
        for axes, components in blocks:
            values = anomalies[..., axes].transpose(0, 2, 1).reshape(len(points), -1, 1)
            kernel = np.tensordot(np.exp(logs), components, 1)
            whitener, residual, from_others = whiten(kernel, values, axes.stop - axes.start)
            projected = np.exp(logs)[:, None, None, None] * (whitener @ components)
            spread_slope[..., axes, axes] = projected @ whitener.transpose(0, 2, 1)
            mean_slope[..., axes] = (projected @ from_others)[..., 0]
            error[:, axes] = residual[..., 0]
        weight = (_DEGREES_OF_FREEDOM + 3) / (_DEGREES_OF_FREEDOM + (error**2).sum(1))
        excess = weight[:, None, None] * error[:, :, None] * error[:, None, :] - np.eye(3)
        score = np.einsum("csij,sij->c", spread_slope, excess) / 2
        score += np.einsum("csi,si,s->c", mean_slope, error, weight)
        fisher = np.einsum("csij,dsij->cd", spread_slope, spread_slope) / 2
        fisher += np.einsum("csi,dsi,s->cd", mean_slope, mean_slope, weight)
        step = np.linalg.solve(
            fisher + np.eye(len(logs)) / _PRIOR_SPREAD**2, score - (logs - prior) / _PRIOR_SPREAD**2
        )
        logs = np.maximum(logs + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), np.log(_FLOOR))
    return model.with_weights(np.exp(logs))
