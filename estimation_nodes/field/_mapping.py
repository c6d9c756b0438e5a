"""Make a map from readings at known places."""

from dataclasses import replace

import numpy as np

from estimation_nodes.core import Array, rotate, travelled
from estimation_nodes.field._learning import learn_model, whiten
from estimation_nodes.field._map import GpMap
from estimation_nodes.field._model import FieldModel
from estimation_nodes.field._neighbours import earlier_neighbours

_SPACING = 0.1  # m of path over which readings are averaged
_NEIGHBOURS = 30
_LEARNING_SETS = 400
_PASS_BREAK = 20.0  # m of pretended path where the sensor was moved without reading
_LONGEST_STEP = 2.0
_PLANAR = 0.02  # m of spread in height
_OUTLIER = 150.0  # squared standard deviations
_BATCH = 200


def thin(positions: Array, readings: Array) -> tuple[Array, Array]:
    """Average a dense stream over short stretches of its path."""
    # Spheres, not path length: the jitter of a sensor at rest adds up to any length.
    starts, centre = [], np.full(3, np.inf)
    for index, position in enumerate(positions):
        if ((position - centre) ** 2).sum() > (0.9 * _SPACING) ** 2:
            starts.append(index)
            centre = position
    counts = np.diff(starts, append=len(positions))[:, None]
    return np.add.reduceat(positions, starts) / counts, np.add.reduceat(readings, starts) / counts


def fit_map(
    positions: Array, readings: Array, frame: str, yaws: Array | None = None, hard_iron: float = 0.0
) -> GpMap:
    """Learn the model, set outliers aside and, given the sensor's `yaws`, remove its bias.

    `yaws` is NaN for readings that are already free of bias.
    """
    steps = np.diff(travelled(positions), prepend=0.0)
    along = np.cumsum(np.where(steps > _LONGEST_STEP, _PASS_BREAK, steps))
    planar = bool(positions[:, 2].std() < _PLANAR)
    if planar:
        positions = np.column_stack([positions[:, :2], np.full(len(along), positions[:, 2].mean())])
    mean = np.median(readings, axis=0)
    gp_map = GpMap(
        positions, readings, along, np.zeros(len(along)), mean, FieldModel(), planar, frame
    )
    neighbours = earlier_neighbours(positions, gp_map.reach, _NEIGHBOURS)
    sets = np.column_stack([neighbours, np.arange(len(along))])[(neighbours >= 0).all(1)]
    if not len(sets):
        return gp_map
    some = sets[np.unique(np.linspace(0, len(sets) - 1, _LEARNING_SETS).astype(int))]
    gp_map = _learned(gp_map, some, iterations=3)
    if yaws is not None and hard_iron > 0:
        gp_map = _without_bias(gp_map, sets, yaws, hard_iron)
    return _with_outlier_variances(_learned(gp_map, some, iterations=5), sets)


def _learned(gp_map: GpMap, sets: Array, iterations: int) -> GpMap:
    anomalies = (gp_map.readings - gp_map.mean)[sets]
    model = learn_model(
        gp_map.model, gp_map.positions[sets], gp_map.travelled[sets], anomalies, iterations
    )
    return replace(gp_map, model=model)


def _batches(sets: Array) -> list[Array]:
    return np.array_split(sets, len(sets) // _BATCH + 1)


def _residuals(gp_map: GpMap, sets: Array, fields: Array) -> tuple[Array, Array]:
    """For k fields: whitened residuals (sets, 3, k) of each set's last; the others' misfit."""
    kernel = gp_map.model.reading_covariance(gp_map.positions[sets], gp_map.travelled[sets])
    values = fields[sets].transpose(0, 2, 1, 3).reshape(len(sets), -1, fields.shape[-1])
    _, residuals, from_others = whiten(kernel, values)
    return residuals, (values * from_others).sum(1) / (3 * _NEIGHBOURS)


def _without_bias(gp_map: GpMap, sets: Array, yaws: Array, spread: float) -> GpMap:
    """A bias turns with the sensor and the field does not, so linear least squares parts them."""
    axes = np.nan_to_num(rotate(yaws[:, None], np.eye(3)[:2])).transpose(0, 2, 1)
    fields = np.concatenate([axes, (gp_map.readings - gp_map.mean)[..., None]], axis=2)
    residuals = np.vstack(
        [_residuals(gp_map, batch, fields)[0] for batch in _batches(sets)]
    ).reshape(-1, 3)
    design, observed = residuals[:, :2], residuals[:, 2]
    bias = np.linalg.solve(design.T @ design + np.eye(2) / spread**2, design.T @ observed)
    readings = gp_map.readings - axes @ bias
    return replace(gp_map, readings=readings, mean=np.median(readings, axis=0))


def _with_outlier_variances(gp_map: GpMap, sets: Array) -> GpMap:
    """A spike stands out from calm neighbours; a steel pillar makes them rough too."""
    anomalies, outlier_variance = (
        (gp_map.readings - gp_map.mean)[..., None],
        np.zeros(len(gp_map.readings)),
    )
    for batch in _batches(sets):
        residuals, misfit = _residuals(gp_map, batch, anomalies)
        squared = (residuals**2).sum((1, 2))
        is_spike = squared > _OUTLIER * np.maximum(misfit[:, 0], 1)
        outlier_variance[batch[:, -1]] = is_spike * squared * gp_map.model.reading_variance
    return replace(gp_map, outlier_variance=outlier_variance)
