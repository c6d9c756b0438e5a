"""Refine the whole path and the calibration by robust, sparse Gauss-Newton."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from estimation_nodes.core import Array
from estimation_nodes.filters import student_weight
from estimation_nodes.sensing import Factors, relative_factors
from estimation_nodes.slam._odometry import SIZE, keyframe_steps
from estimation_nodes.slam.back_end._graph import Graph, closure_factors
from estimation_nodes.slam.back_end._solver import solve

_CLOSURE_GATE = 9.0  # squared standard deviations
_PINNED = 1e-5
_ITERATIONS = 20, 50  # of the solver; factors of many rows tie neighbouring poses more stiffly


def smooth(graph: Graph, blurs: Iterable[float]) -> Graph:
    """One iteration per entry of `blurs`, the misalignment in metres allowed between passes."""
    for blur in blurs:
        terms, is_stiff = [_prior(graph), _closures(graph, blur)], False
        for first, factors in _factors(graph, blur):
            squared = (factors.residual**2).sum(1)
            terms.append(
                _term(graph, factors, first, student_weight(squared, factors._size) ** 0.5)
            )
            is_stiff |= factors.residual.shape[1] > 3
        by_pose, by_calibration, residual = zip(*terms, strict=True)
        system = sparse.vstack(by_pose, "csr"), np.vstack(by_calibration), np.concatenate(residual)
        del terms, by_pose, by_calibration
        change = solve(*system, _ITERATIONS[is_stiff])
        graph = replace(
            graph,
            poses=graph.poses + change[: graph.poses.size].reshape(-1, 3),
            calibration=graph.calibration + change[graph.poses.size :],
        )
    return graph


def cost(graph: Graph) -> float:
    """The negative log posterior of the sensors. Closures only guide, and do not count."""
    total = sum(factors._cost.sum() for _, factors in _factors(graph, 0.0))
    return float(total + (_prior(graph)[2] ** 2).sum() / 2)


def closure_errors(graph: Graph) -> Array:
    """The squared standard deviations by which each closure disagrees with the path."""
    return np.asarray((_closure_factors(graph).residual ** 2).sum(1))


def odometry_factors(graph: Graph, drive: int) -> Factors:
    part, calibration = graph.drives[drive]
    frames = graph.frames[part][1:]
    pairs = part.start + np.arange(len(frames))[:, None] + np.arange(2)
    steps, by_calibration = keyframe_steps(frames, calibration)
    whiteners = np.eye(3) / np.sqrt(frames["variance"])[:, None]
    factors = relative_factors(graph.poses[pairs], pairs, steps, whiteners)
    return replace(factors, by_calibration=-whiteners @ by_calibration)


def _factors(graph: Graph, blur: float) -> Iterator[tuple[int, Factors]]:
    """Each comes with the place at which its part of the calibration starts."""
    for drive in range(len(graph.starts) + 1):
        yield drive * SIZE, odometry_factors(graph, drive)
    keyframes = np.arange(len(graph.frames))
    for name, builder in graph.builders.items():
        for factors in builder.factors(graph.view(name, blur), keyframes):
            yield graph.part(name).start, factors


def _term(
    graph: Graph, factors: Factors, first: int, weight: Array
) -> tuple[sparse.csr_matrix, Array, Array]:
    """The weighted rows of the system: by the poses, by the calibration, and the residual."""
    (count, size, rows, _), keyframes = factors.by_pose.shape, factors.keyframes
    weights = weight[:, None] * (keyframes >= 0)
    values = factors.by_pose.transpose(0, 2, 1, 3) * weights[:, None, :, None]
    columns = np.empty(values.shape, np.int32)
    free = np.where(keyframes < 0, keyframes.max(1, keepdims=True, initial=0), keyframes)
    columns[:] = 3 * free[:, None, :, None] + np.arange(3)
    starts, shape = np.arange(rows * count + 1) * 3 * size, (rows * count, graph.poses.size)
    by_pose = sparse.csr_matrix((values.ravel(), columns.ravel(), starts), shape)
    border = np.zeros((count, rows, graph.calibration.size))
    if (own := factors.by_calibration) is not None:
        border[..., first : first + own.shape[2]] = own * weight[:, None, None]
    return by_pose, border.reshape(-1, border.shape[2]), (factors.residual.T * weight).T.ravel()


def _closure_factors(graph: Graph) -> Factors:
    closures = graph.closures
    return closure_factors(
        closures, graph.poses[np.column_stack([closures["old"], closures["new"]])]
    )


def _closures(graph: Graph, blur: float) -> tuple[sparse.csr_matrix, Array, Array]:
    """By dynamic covariance scaling, the pull of a closure that disagrees falls to nothing."""
    gate = _CLOSURE_GATE * (1 + (blur / graph.closures["deviation"][:, 0]) ** 2)
    weight = np.minimum(1, 2 * gate / (gate + closure_errors(graph)))
    return _term(graph, _closure_factors(graph), 0, weight)


def _prior(graph: Graph) -> tuple[sparse.csr_matrix, Array, Array]:
    """It holds the first pose in place, and reins in the calibration."""
    mean, deviation = np.hstack(
        [(p.mean, p.deviation) for p in (graph.start, *graph.priors.values())]
    )
    weight = 1 / np.maximum(deviation, _PINNED)
    by_pose = sparse.csr_matrix((weight[:3], (range(3), range(3))), (len(weight), graph.poses.size))
    residual = weight * (np.append(graph.poses[0], graph.calibration) - mean)
    return by_pose, np.diag(weight)[:, 3:], residual
