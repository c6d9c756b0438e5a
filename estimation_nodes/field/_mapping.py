"""Make a map from readings at known places."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from estimation_nodes.core import Array, rotate, travelled
from estimation_nodes.field._learning import learn_model, whiten
from estimation_nodes.field._map import NO_LEVEL, GpMap
from estimation_nodes.field._model import FieldModel, add_level, block_axes
from estimation_nodes.field._neighbours import earlier_neighbours
from estimation_nodes.field._survey import Survey

_SPACING = 0.1  # m of path over which readings are averaged
_NEIGHBOURS = 30
_LEARNING_SETS = 400
_PASS_BREAK = 20.0  # m of pretended path where the sensor was moved without reading
_LONGEST_STEP = 2.0
_PLANAR = 0.02  # m of spread in height
_OUTLIER = 150.0  # squared standard deviations
_BATCH = 50
_BIAS_SETS = 6_000
_BIAS_KINDS = np.array([0, 0, 1, 1, 2])  # the parts of a bias that are alike in size
_DEGREES_OF_FREEDOM = 5.0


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
    positions: Array, readings: Array, yaws: Array | None = None, hard_iron: float = 0.0
) -> GpMap:
    """Learn the model, set outliers aside and, given the sensor's `yaws`, remove its bias.

    `yaws` is NaN for readings that are already free of bias.
    """
    survey = Survey(positions, readings, np.full(len(positions), np.nan) if yaws is None else yaws)
    return fit_surveys([survey], hard_iron)[0]


def fit_surveys(surveys: Sequence[Survey], hard_iron: float) -> tuple[GpMap, Array]:
    """One map, and the bias that was taken out of each survey.

    A bias has five parts: x and y that turn with the sensor, then x, y and z along the map's axes.
    What all surveys share of the latter cannot be told from the field, and stays in it.
    """
    positions = np.vstack([each.positions for each in surveys])
    readings = np.vstack([each.readings for each in surveys])
    owners = np.repeat(np.arange(len(surveys)), [len(each.yaws) for each in surveys])
    steps = np.diff(travelled(positions), prepend=0.0)
    is_break = (steps > _LONGEST_STEP) | (np.diff(owners, prepend=0) > 0)
    along = np.cumsum(np.where(is_break, _PASS_BREAK, steps))
    planar = bool(positions[:, 2].std() < _PLANAR)
    if planar:
        positions = np.column_stack([positions[:, :2], np.full(len(along), positions[:, 2].mean())])
    mean = np.median(readings, axis=0)
    gp_map = GpMap(positions, readings, along, np.zeros(len(along)), mean, FieldModel(), planar)
    neighbours = earlier_neighbours(positions, gp_map.reach, _NEIGHBOURS)
    sets = np.column_stack([neighbours, np.arange(len(along))])[(neighbours >= 0).all(1)]
    biases = np.zeros((len(surveys), len(_BIAS_KINDS)))
    if not len(sets):
        return gp_map, biases
    some = _spread_over(sets, _LEARNING_SETS)
    gp_map = _learned(gp_map, some, iterations=3)
    design = _bias_design(surveys, owners)
    # The first model takes the differences between surveys for noise, so it is learned again.
    for _ in range(min(len(surveys), 2) * bool(hard_iron > 0 and design.nnz)):
        as_read = replace(gp_map, readings=readings, mean=mean)
        biases = _biases(as_read, _bias_sets(sets, owners), design, hard_iron)
        mended = readings - (design @ biases.ravel()).reshape(-1, 3)
        gp_map = replace(gp_map, readings=mended, mean=np.median(mended, axis=0))
        if len(surveys) > 1:
            gp_map = _learned(gp_map, some, iterations=2)
    return _with_outlier_variances(_learned(gp_map, some, iterations=5), sets), biases


def _spread_over(sets: Array, most: int) -> Array:
    return sets[np.unique(np.linspace(0, len(sets) - 1, min(most, len(sets))).astype(int))]


def _learned(gp_map: GpMap, sets: Array, iterations: int) -> GpMap:
    anomalies = (gp_map.readings - gp_map.mean)[sets]
    model = learn_model(
        gp_map.model, gp_map.positions[sets], gp_map.travelled[sets], anomalies, iterations
    )
    return replace(gp_map, model=model)


def _batches(sets: Array) -> list[Array]:
    return np.array_split(sets, len(sets) // _BATCH + 1)


def _conditioned(gp_map: GpMap, sets: Array, level: Array = NO_LEVEL) -> tuple[Array, Array, Array]:
    """Each set's last reading against the others; `level` is as in `GpMap.predict`.

    Returns its whitened residual (sets, 3), that residual's slope by the readings
    (sets, 3, size, 3), and the others' own misfit.
    """
    count, size = sets.shape
    anomalies, planar = gp_map.readings[sets] - gp_map.mean, gp_map.planar
    kernels = gp_map.model.reading_blocks(gp_map.positions[sets], gp_map.travelled[sets], planar)
    residuals, slopes, misfit = np.empty((count, 3)), np.zeros((count, 3, size, 3)), np.zeros(count)
    for axes, kernel in zip(block_axes(planar), kernels, strict=True):
        add_level(kernel, level[axes])
        width = axes.stop - axes.start
        values = anomalies[..., axes].transpose(0, 2, 1).reshape(count, -1, 1)
        whitener, residual, from_others = whiten(kernel, values, width)
        residuals[:, axes] = residual[..., 0]
        slopes[:, axes, :, axes] = whitener.reshape(count, width, width, size).transpose(0, 1, 3, 2)
        misfit += (values * from_others).sum((1, 2))
    return residuals, slopes, misfit / (3 * _NEIGHBOURS)


def _bias_design(surveys: Sequence[Survey], owners: Array) -> sparse.csr_matrix:
    """From the surveys' biases to what they add to the readings, both flattened."""
    yaws = np.concatenate([each.yaws for each in surveys])
    effects, is_unknown = np.zeros((len(yaws), 3, len(_BIAS_KINDS))), np.isnan(yaws)
    if len(surveys) > 1:  # alone, only what is known to turn with the sensor shows
        effects[is_unknown, :2, 2:4], effects[:, 2, 4] = np.eye(2), 1
        # Most sensors face the way that they go.
        yaws = np.where(is_unknown, np.concatenate([each.courses for each in surveys]), yaws)
    effects[..., :2] = np.nan_to_num(rotate(yaws[:, None], np.eye(3)[:2])).transpose(0, 2, 1)
    shape = 3 * len(yaws), len(_BIAS_KINDS) * len(surveys)
    design = sparse.bsr_matrix((effects, owners, np.arange(len(yaws) + 1)), shape).tocsr()
    design.eliminate_zeros()
    return design


def _bias_sets(sets: Array, owners: Array) -> Array:
    """Surveys are tied together where they meet, however seldom that is."""
    is_mixed = np.ptp(owners[sets], axis=1) > 0
    return np.vstack([_spread_over(sets[kind], _BIAS_SETS) for kind in (is_mixed, ~is_mixed)])


def _biases(gp_map: GpMap, sets: Array, design: sparse.csr_matrix, spread: float) -> Array:
    """A bias turns with the sensor and differs between surveys; the field does neither.

    So least squares parts them, reweighted against spikes and misplaced passes.
    """
    # Else a survey's bias would take up the field's own level in its part of the building.
    level, parts, targets = gp_map.readings.var(0), [], []
    for batch in _batches(sets):
        residuals, slopes, _ = _conditioned(gp_map, batch, level)
        columns = np.broadcast_to(3 * batch[:, None, :, None] + np.arange(3), slopes.shape)
        starts = np.arange(residuals.size + 1) * 3 * batch.shape[1]
        shape = residuals.size, design.shape[0]
        parts.append(sparse.csr_matrix((slopes.ravel(), columns.ravel(), starts), shape) @ design)
        targets.append(residuals.ravel())
    matrix, observed = sparse.vstack(parts).tocsr(), np.concatenate(targets)
    weights, variances = np.ones(len(observed)), np.full(design.shape[1], spread**2)
    kinds = np.resize(_BIAS_KINDS, len(variances))
    is_seen = matrix.getnnz(0) > 0
    for _ in range(8):
        weighted = matrix.T @ sparse.diags(weights)
        covariance = np.linalg.inv((weighted @ matrix).toarray() + np.diag(1 / variances))
        biases = covariance @ (weighted @ observed)
        squared = ((observed - matrix @ biases).reshape(-1, 3) ** 2).sum(1)
        weights = np.repeat((_DEGREES_OF_FREEDOM + 3) / (_DEGREES_OF_FREEDOM + squared), 3)
        # Many surveys show how large a bias usually is, which holds those that meet no other.
        if len(biases) > len(_BIAS_KINDS):
            squares = np.bincount(kinds, is_seen * (biases**2 + np.diagonal(covariance)))
            variances = ((squares + spread**2) / (np.bincount(kinds, is_seen) + 1))[kinds]
    return np.asarray(biases.reshape(-1, len(_BIAS_KINDS)))


def _with_outlier_variances(gp_map: GpMap, sets: Array) -> GpMap:
    """A spike stands out from calm neighbours; a steel pillar makes them rough too."""
    outlier_variance = np.zeros(len(gp_map.readings))
    for batch in _batches(sets):
        residuals, _, misfit = _conditioned(gp_map, batch)
        squared = (residuals**2).sum(1)
        is_spike = squared > _OUTLIER * np.maximum(misfit, 1)
        outlier_variance[batch[:, -1]] = is_spike * squared * gp_map.model.reading_variance
    return replace(gp_map, outlier_variance=outlier_variance)
