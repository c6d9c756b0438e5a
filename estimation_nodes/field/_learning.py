"""Learn a field model's variances from readings at known places."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field._model import FieldModel

_PRIOR_SPREAD = 2.0  # of each log variance about the default model's
_LONGEST_STEP = 1.5
_DEGREES_OF_FREEDOM = 5.0
_FLOOR = 1e-3  # µT²; keeps noise-free simulated readings from making the kernel singular


def whiten(kernel: Array, values: Array, axes: int = 3) -> tuple[Array, Array, Array]:
    """Condition the last point of each set on the others, in one solve.

    Rows hold all points' first axis, then all points' second. Returns the matrix that turns
    `values` into the last point's whitened residual, that residual, and the regression weights
    that the other points alone would give.
    """
    last = slice(kernel.shape[-1] // axes - 1, None, kernel.shape[-1] // axes)
    columns = np.zeros((*values.shape[:2], axes + values.shape[2]))
    columns[:, last, :axes] = np.eye(axes)
    columns[..., axes:] = values
    solved = np.linalg.solve(kernel, columns)
    root = np.linalg.cholesky(solved[:, last, :axes])
    whitener = np.linalg.inv(root) @ solved[..., :axes].transpose(0, 2, 1)
    residual = whitener @ values
    return whitener, residual, solved[..., axes:] - whitener.transpose(0, 2, 1) @ residual


def learn_model(
    model: FieldModel, points: Array, travelled: Array, anomalies: Array, iterations: int
) -> FieldModel:
    """Maximise the likelihood of the last reading of each set given the set's other readings.

    `points` and `anomalies` (readings less the mean field) are (sets, size, 3). The sum of these
    conditional terms is Vecchia's approximation of the marginal likelihood; it is climbed by
    Fisher scoring, with Student weights so that a few steel pillars do not set the scale.
    """
    sets, size = travelled.shape
    components = model.components(points, travelled)
    values = anomalies.transpose(0, 2, 1).reshape(sets, 3 * size, 1)
    prior = np.log(FieldModel().weights)
    logs = np.log(model.weights)
    for _ in range(iterations):
        whitener, residual, from_others = whiten(np.tensordot(np.exp(logs), components, 1), values)
        projected = np.exp(logs)[:, None, None, None] * (whitener @ components)
        spread_slope = projected @ whitener.transpose(0, 2, 1)
        mean_slope = (projected @ from_others)[..., 0]
        error = residual[..., 0]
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
