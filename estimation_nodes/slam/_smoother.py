"""Refine the whole path and the calibration by robust, sparse Gauss-Newton."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from estimation_nodes.core import Array
from estimation_nodes.field import FieldModel, earlier_neighbours, learn_model
from estimation_nodes.filters import student_cost, student_weight
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._factors import Placed, field_factors, neighbours_for
from estimation_nodes.slam._frames import REVISIT
from estimation_nodes.slam._graph import Graph, relative_error
from estimation_nodes.slam._priors import Priors
from estimation_nodes.slam._solver import solve

_BATCH = 32  # keyframes linearised at once; small enough to stay in the cache
_LEARNING_SETS = 150, 400  # for a short path, and for a long one
_EVERY = 10, 2  # keyframes to a set; an array's heading leans on the longest length scale
LOOP_AGREES = 16.0  # squared standard deviations
_LOOP_GATE = 9.0
_BLUR_ONSET = 10.0  # m of path over which two readings come to count as different passes
_JITTER = 0.01  # m; odometry cannot place a single reading better
_LINK_ERROR = 0.15  # m of blur at which a match with another pass counts half
_PINNED = 1e-5
_ITERATIONS = 20, 50  # of the solver; an array ties neighbouring poses more stiffly


@dataclass(frozen=True)
class _Term:
    by_pose: sparse.csr_matrix
    by_calibration: Array
    residual: Array
    cost: float = 0.0


def smooth(graph: Graph, blurs: Iterable[float]) -> Graph:
    """One iteration per entry of `blurs`, the misalignment in metres allowed between passes."""
    for blur in blurs:
        terms = [*_odometry(graph), *_links(graph, blur), _loops(graph, blur), _prior(graph)]
        terms += _field(graph, blur)
        by_pose = sparse.vstack([term.by_pose for term in terms], format="csr")
        by_calibration = np.concatenate([term.by_calibration for term in terms])
        residual = np.concatenate([term.residual for term in terms])
        del terms
        change = solve(by_pose, by_calibration, residual, _ITERATIONS[graph.sensors > 1])
        graph = replace(
            graph,
            poses=graph.poses + change[: graph.poses.size].reshape(-1, 3),
            calibration=graph.calibration + change[graph.poses.size :],
        )
    return graph


def cost(graph: Graph) -> float:
    """Negative log posterior of the sensors. Closures only guide, and do not count."""
    terms = *_odometry(graph), *_links(graph, 0.0), _prior(graph), *_field(graph, 0.0)
    return sum(term.cost for term in terms)


def loop_errors(graph: Graph) -> Array:
    """Squared standard deviations by which each closure disagrees with the path."""
    pairs = np.column_stack([graph.loops["old"], graph.loops["new"]])
    residual, _ = relative_error(graph.poses, pairs, graph.loops["motion"])
    return ((residual / graph.loops["deviation"]) ** 2).sum(1)


def learn(graph: Graph, iterations: int) -> Graph:
    """Fit the field model to the readings as they now lie."""
    placed = Placed.of(graph)
    sets = _learning_sets(graph, placed)
    sets = sets[((sets >= 0) & (placed.outlier_variance[sets] == 0)).all(1)]
    if len(sets) <= _LEARNING_SETS[0] * bool(graph.loaded):
        return graph
    count = int(np.clip(len(sets) // _EVERY[graph.sensors > 1], *_LEARNING_SETS))
    sets = sets[np.unique(np.linspace(0, len(sets) - 1, count).astype(int))]
    points = np.pad(placed.positions, ((0, 0), (0, 1)))[sets]
    model = learn_model(
        graph.model, points, placed.passes(sets), placed.anomalies[sets], iterations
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
    """For each keyframe that is not from a loaded map: earlier readings, then its own."""
    first, sensors = graph.loaded, graph.sensors
    earlier = earlier_neighbours(
        placed.positions, placed.reach, neighbours_for(sensors), first, sensors
    )
    return np.hstack([earlier, np.arange(first, len(placed.reach)).reshape(-1, sensors)])


def _learning_sets(graph: Graph, placed: Placed) -> Array:
    """Each predicts one reading.

    The nearest readings of an array span too little path to show the long length scales, so every
    other set follows a single sensor's trail.
    """
    first, sensors, count = graph.loaded, graph.sensors, neighbours_for(1)
    slots = np.arange(first, len(placed.reach)).reshape(-1, sensors)
    is_sound, rows = placed.outlier_variance[slots] == 0, np.arange(len(slots))
    trail = np.append(np.arange(first), slots[rows, is_sound.argmax(1)])
    earlier = earlier_neighbours(placed.positions[trail], placed.reach[trail], count, first)
    sets = np.column_stack([np.where(earlier < 0, -1, trail[earlier]), trail[first:]])
    if sensors > 1:
        own = slots[rows, (rows // 2) % sensors][1::2]
        earlier = earlier_neighbours(placed.positions, placed.reach, count, first)
        sets[1::2] = np.column_stack([earlier[own - first], own])
    return sets


def _term(
    graph: Graph,
    keyframes: Array,
    jacobians: tuple[Array, Array | None],
    residual: Array,
    weight: Array,
    cost: float = 0.0,
) -> _Term:
    """From blocks of (factors, size, rows, 3) and, if any, of (factors, rows, calibration)."""
    (count, size, rows, _), by_calibration = jacobians[0].shape, jacobians[1]
    values = jacobians[0].transpose(0, 2, 1, 3) * weight[..., None, None]
    columns = np.empty(values.shape, np.int32)
    columns[:] = 3 * keyframes[:, None, :, None] + np.arange(3)
    starts, shape = np.arange(rows * count + 1) * 3 * size, (rows * count, graph.poses.size)
    by_pose = sparse.csr_matrix((values.ravel(), columns.ravel(), starts), shape)
    border = np.zeros((count, rows, graph.calibration.size))
    if by_calibration is not None:
        np.multiply(by_calibration, weight[..., None], out=border)
    return _Term(by_pose, border.reshape(-1, border.shape[2]), (residual * weight).ravel(), cost)


def _odometry(graph: Graph) -> Iterable[_Term]:
    for number, (part, calibration) in enumerate(graph.drives):
        first = max(part.start, graph.loaded)
        frames = graph.frames[first + 1 : part.stop]
        pairs = first + np.arange(len(frames))[:, None] + np.arange(2)
        by_calibration = np.zeros((len(frames), 3, graph.calibration.size))
        own = slice(start := number * len(calibration), start + _calibration.COMMON)
        steps, by_calibration[..., own] = _calibration.keyframe_steps(frames, calibration)
        residual, by_pose = relative_error(graph.poses, pairs, steps)
        # Heavy tails let one step take the blame for a wheel that slipped.
        squared = (residual**2 / frames["step_variance"]).sum(1)
        weight = np.sqrt(student_weight(squared)[:, None] / frames["step_variance"])
        jacobians = by_pose, -by_calibration
        yield _term(graph, pairs, jacobians, residual, weight, student_cost(squared).sum())


def _links(graph: Graph, blur: float) -> Iterable[_Term]:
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
    jacobians = roots[:, None] @ by_pose, None
    yield _term(graph, pairs, jacobians, residual, weight, student_cost(squared).sum())


def _loops(graph: Graph, blur: float) -> _Term:
    loops = graph.loops
    pairs = np.column_stack([loops["old"], loops["new"]])
    residual, by_pose = relative_error(graph.poses, pairs, loops["motion"])
    # Dynamic covariance scaling: the pull of a closure that disagrees falls to nothing.
    gate = _LOOP_GATE * (1 + (blur / loops["deviation"][:, 0]) ** 2)
    weight = np.minimum(1, 2 * gate / (gate + loop_errors(graph)))[:, None] / loops["deviation"]
    return _term(graph, pairs, (by_pose, None), residual, weight)


def _prior(graph: Graph) -> _Term:
    """Holds a loaded map and the first pose in place, and reins in the calibration."""
    held = 3 * graph.loaded
    spread = np.concatenate([np.zeros(held), graph.priors.start, graph.priors.calibration])
    weight = 1 / np.maximum(spread, _PINNED)
    residual = weight * np.concatenate(
        [np.zeros(held), graph.poses[graph.loaded], graph.calibration - graph.priors.guess]
    )
    poses, shape = np.arange(held + 3), (len(weight), graph.poses.size)
    by_pose = sparse.csr_matrix((weight[poses], (poses, poses)), shape)
    by_calibration = np.pad(np.diag(weight[held + 3 :]), ((held + 3, 0), (0, 0)))
    return _Term(by_pose, by_calibration, residual, float(residual @ residual) / 2)


def _field(graph: Graph, blur: float) -> Iterable[_Term]:
    placed = Placed.of(graph)
    sets = _neighbour_sets(graph, placed)
    layout, on_wheels = (len(graph.starts) + 1, graph.sensors), graph.priors.on_wheels
    at_once = max(2 * _BATCH // (graph.sensors + 1), 2)
    for start in range(0, len(sets), at_once):
        batch = sets[start : start + at_once]
        pair_blur: Array | float = 0.0
        if blur:
            apart = np.abs(placed.travelled[batch][:, None] - placed.travelled[batch][..., None])
            pair_blur = blur**2 * (1 - np.exp(-((apart / _BLUR_ONSET) ** 2)))
        factors = field_factors(graph.model, placed, batch, pair_blur, layout, on_wheels)
        weight = np.sqrt(student_weight((factors.residual**2).sum(1), factors.size))[:, None]
        keyframes = placed.keyframes[np.where(batch < 0, batch[:, -1:], batch)]
        by_pose = factors.by_pose
        if graph.sensors > 1:
            keyframes, by_pose = _by_keyframe(keyframes, by_pose)
        jacobians, total = (by_pose, factors.by_calibration), -factors.log_likelihood().sum()
        yield _term(graph, keyframes, jacobians, factors.residual, weight, total)


def _by_keyframe(keyframes: Array, by_pose: Array) -> tuple[Array, Array]:
    """With the blocks of readings that share a keyframe summed, which keeps the system small."""
    ordered = np.sort(keyframes, axis=1)
    is_new = np.diff(ordered, axis=1, prepend=-1) > 0
    firsts = np.argsort(~is_new, axis=1, kind="stable")[:, : is_new.sum(1).max()]
    distinct, is_real = (np.take_along_axis(each, firsts, 1) for each in (ordered, is_new))
    owners = (distinct[..., None] == keyframes[:, None]) & is_real[..., None]
    summed = owners.astype(float) @ by_pose.reshape(*keyframes.shape, -1)
    return distinct, summed.reshape(*distinct.shape, -1, 3)
