"""Refine the whole path and the calibration by robust, sparse Gauss-Newton."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from estimation_nodes.core import Array
from estimation_nodes.field import FieldModel, earlier_neighbours, learn_model
from estimation_nodes.filters import student_cost, student_weight
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._factors import NEIGHBOURS, Placed, field_factors
from estimation_nodes.slam._graph import REVISIT, Graph, relative_error
from estimation_nodes.slam._priors import Priors
from estimation_nodes.slam._solver import solve

_BATCH = 32  # keyframes linearised at once; small enough to stay in the cache
_LEARNING_SETS = 150, 400  # for a short path, and for a long one
LOOP_AGREES = 16.0  # squared standard deviations
_LOOP_GATE = 9.0
_BLUR_ONSET = 10.0  # m of path over which two readings come to count as different passes
_JITTER = 0.01  # m; odometry cannot place a single reading better
_LINK_ERROR = 0.15  # m of blur at which a match with another pass counts half
_PINNED = 1e-5


@dataclass(frozen=True)
class _Term:
    jacobian: sparse.csr_matrix
    residual: Array
    cost: float = 0.0


def smooth(graph: Graph, blurs: Iterable[float]) -> Graph:
    """One iteration per entry of `blurs`, the misalignment in metres allowed between passes."""
    for blur in blurs:
        terms = [*_odometry(graph), *_scans(graph, blur), _loops(graph, blur), _prior(graph)]
        terms += _field(graph, blur)
        jacobian = sparse.vstack([term.jacobian for term in terms], format="csr")
        residual = np.concatenate([term.residual for term in terms])
        del terms
        change = solve(jacobian, residual, len(graph.poses))
        graph = replace(
            graph,
            poses=graph.poses + change[: graph.poses.size].reshape(-1, 3),
            calibration=graph.calibration + change[graph.poses.size :],
        )
    return graph


def cost(graph: Graph) -> float:
    """Negative log posterior of the sensors. Closures only guide, and do not count."""
    terms = *_odometry(graph), *_scans(graph, 0.0), _prior(graph), *_field(graph, 0.0)
    return sum(term.cost for term in terms)


def loop_errors(graph: Graph) -> Array:
    """Squared standard deviations by which each closure disagrees with the path."""
    pairs = np.column_stack([graph.loops["old"], graph.loops["new"]])
    residual, _ = relative_error(graph.poses, pairs, graph.loops["motion"])
    return ((residual / graph.loops["deviation"]) ** 2).sum(1)


def learn(graph: Graph, iterations: int) -> Graph:
    """Fit the field model to the readings as they now lie."""
    placed = Placed.of(graph)
    sets = _neighbour_sets(graph, placed)
    sets = sets[((sets >= 0) & (placed.outlier_variance[sets] == 0)).all(1)]
    if len(sets) <= _LEARNING_SETS[0] * bool(graph.loaded):
        return graph
    count = int(np.clip(len(sets) // 10, *_LEARNING_SETS))
    sets = sets[np.unique(np.linspace(0, len(sets) - 1, count).astype(int))]
    points = np.pad(placed.positions, ((0, 0), (0, 1)))[sets]
    model = learn_model(
        graph.model, points, placed.travelled[sets], placed.anomalies[sets], iterations
    )
    return replace(graph, model=with_least_noise(model, graph.priors))


def with_least_noise(model: FieldModel, priors: Priors) -> FieldModel:
    """The smoother bends the path to absorb noise, so the noise learned from it comes out low."""
    jitter = model.gradient_variance * _JITTER**2
    return replace(
        model,
        noise_variance=max(model.noise_variance, priors.field_noise**2 + jitter),
        pass_variance=max(model.pass_variance, priors.pass_noise**2 + jitter),
    )


def _neighbour_sets(graph: Graph, placed: Placed) -> Array:
    """For each keyframe that is not from a loaded map."""
    own, reaches = np.arange(graph.loaded, len(graph.frames)), graph.frames["reach"]
    return np.column_stack([earlier_neighbours(placed.positions, reaches, NEIGHBOURS, own[0]), own])


def _weighted(
    graph: Graph, keyframes: Array, by_pose: Array, by_calibration: Array, weight: Array
) -> sparse.csr_matrix:
    """Three rows per factor, from (factors, size, 3, 3) and (factors, 3, calibration) blocks."""
    count, size = keyframes.shape
    by_poses = by_pose.transpose(0, 2, 1, 3).reshape(count, 3, 3 * size)
    values = np.concatenate([by_poses, by_calibration], axis=2) * weight[..., None]
    columns = np.empty(values.shape, np.int32)
    columns[..., : 3 * size] = (3 * keyframes[..., None] + np.arange(3)).reshape(count, 1, 3 * size)
    columns[..., 3 * size :] = graph.poses.size + np.arange(graph.calibration.size)
    starts = np.arange(3 * count + 1) * values.shape[-1]
    shape = (3 * count, graph.poses.size + graph.calibration.size)
    return sparse.csr_matrix((values.ravel(), columns.ravel(), starts), shape)


def _odometry(graph: Graph) -> Iterable[_Term]:
    for number, (part, calibration) in enumerate(graph.drives):
        first = max(part.start, graph.loaded)
        frames = graph.frames[first + 1 : part.stop]
        pairs = first + np.arange(len(frames))[:, None] + np.arange(2)
        by_calibration = np.zeros((len(frames), 3, graph.calibration.size))
        own = slice(number * _calibration.SIZE, (number + 1) * _calibration.SIZE)
        steps, by_calibration[..., own] = _calibration.keyframe_steps(frames, calibration)
        residual, by_pose = relative_error(graph.poses, pairs, steps)
        # Heavy tails let one step take the blame for a wheel that slipped.
        squared = (residual**2 / frames["step_variance"]).sum(1)
        weight = np.sqrt(student_weight(squared)[:, None] / frames["step_variance"])
        jacobian = _weighted(graph, pairs, by_pose, -by_calibration, weight)
        yield _Term(jacobian, (residual * weight).ravel(), student_cost(squared).sum())


def _scans(graph: Graph, blur: float) -> Iterable[_Term]:
    new, kinds = np.nonzero(graph.frames["links"]["back"])
    if not len(new):
        return
    links = graph.frames["links"][new, kinds]
    pairs, roots = np.column_stack([new - links["back"], new]), links["root"].astype(float)
    # Passes that may lie apart are not tied by scans either.
    roots[kinds == REVISIT] /= 1 + (blur / _LINK_ERROR) ** 2
    error, by_pose = relative_error(graph.poses, pairs, links["motion"])
    residual = (roots @ error[..., None])[..., 0]
    squared = (residual**2).sum(1)
    weight = np.sqrt(student_weight(squared))[:, None]
    by_calibration = np.zeros((len(new), 3, graph.calibration.size))
    jacobian = _weighted(graph, pairs, roots[:, None] @ by_pose, by_calibration, weight)
    yield _Term(jacobian, (residual * weight).ravel(), student_cost(squared).sum())


def _loops(graph: Graph, blur: float) -> _Term:
    loops = graph.loops
    pairs = np.column_stack([loops["old"], loops["new"]])
    residual, by_pose = relative_error(graph.poses, pairs, loops["motion"])
    # Dynamic covariance scaling: the pull of a closure that disagrees falls to nothing.
    gate = _LOOP_GATE * (1 + (blur / loops["deviation"][:, 0]) ** 2)
    weight = np.minimum(1, 2 * gate / (gate + loop_errors(graph)))[:, None] / loops["deviation"]
    by_calibration = np.zeros((len(loops), 3, graph.calibration.size))
    return _Term(
        _weighted(graph, pairs, by_pose, by_calibration, weight), (residual * weight).ravel()
    )


def _prior(graph: Graph) -> _Term:
    """Holds a loaded map and the first pose in place, and reins in the calibration."""
    held = 3 * graph.loaded
    columns = np.append(np.arange(held + 3), graph.poses.size + np.arange(graph.calibration.size))
    spread = np.concatenate([np.zeros(held), graph.priors.start, graph.priors.calibration])
    weight = 1 / np.maximum(spread, _PINNED)
    residual = weight * np.concatenate(
        [np.zeros(held), graph.poses[graph.loaded], graph.calibration - graph.priors.guess]
    )
    jacobian = sparse.csr_matrix((weight, (np.arange(len(columns)), columns)))
    return _Term(jacobian, residual, float(residual @ residual) / 2)


def _field(graph: Graph, blur: float) -> Iterable[_Term]:
    placed = Placed.of(graph)
    sets = _neighbour_sets(graph, placed)
    for start in range(0, len(sets), _BATCH):
        batch = sets[start : start + _BATCH]
        pair_blur: Array | float = 0.0
        if blur:
            apart = np.abs(placed.travelled[batch][:, None] - placed.travelled[batch][..., None])
            pair_blur = blur**2 * (1 - np.exp(-((apart / _BLUR_ONSET) ** 2)))
        factors = field_factors(graph.model, placed, batch, pair_blur, graph.priors.on_wheels)
        weight = np.sqrt(student_weight((factors.residual**2).sum(1)))[:, None]
        keyframes = np.where(batch < 0, batch[:, -1:], batch)
        jacobian = _weighted(graph, keyframes, factors.by_pose, factors.by_calibration, weight)
        yield _Term(jacobian, (factors.residual * weight).ravel(), -factors.log_likelihood().sum())
