"""After a wrong lock, look for the latest metres of path in the map around it."""

import numpy as np

from estimation_nodes.core import Array, between, compose, rotate
from estimation_nodes.field import GpMap
from estimation_nodes.filters import student_cost
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._frames import is_usable
from estimation_nodes.slam._graph import LOOP, Graph
from estimation_nodes.slam._placement import place_centres

SEGMENT = 40  # keyframes that are looked for
_SUSPECT = 100  # keyframes kept out of the map, since they may be misplaced too
_RANGE = 3.0  # m
_TURNS = np.linspace(-0.7, 0.7, 15)
_CELL = 0.1
_MAPPED = 0.8  # m from a reading
_MISPLACEMENT = 0.08  # m, from the grid and from odometry along the segment
_INDEPENDENT = 0.3  # of the readings; neighbours say much the same
_LEAST_EVIDENCE = 8.0  # nats over an unmapped place
_LEAST_LEAD = 4.0  # nats over any other place
_DEVIATION = (0.1, 0.1, 0.1)


def relocate(graph: Graph) -> Array:
    """A closure to the one place that explains the segment, or none."""
    trusted = len(graph.frames) - _SUSPECT
    if trusted < SEGMENT or len(graph.frames) - graph.loaded < SEGMENT:
        return np.empty(0, LOOP)
    if (~is_usable(graph.frames[-SEGMENT:]).any(1)).mean() > 0.1:
        return np.empty(0, LOOP)
    middle = len(graph.frames) - SEGMENT // 2
    centre = graph.poses[middle]
    offsets, field = _segment(graph)

    half = int((_RANGE + np.linalg.norm(offsets, axis=1).max()) / _CELL) + 2
    cells = np.mgrid[-half : half + 1, -half : half + 1].transpose(1, 2, 0)
    gp_map = graph.gp_map(np.zeros(3), slice(trusted))
    mean, variance = _sample(gp_map, centre[:2] + _CELL * cells)
    noise = graph.model.reading_variance + graph.model.gradient_variance * _MISPLACEMENT**2

    table = np.dstack([mean, variance + noise]).reshape(-1, 6).astype(np.float32)
    shifts = cells[np.linalg.norm(cells, axis=-1) <= _RANGE / _CELL]
    evidence = np.empty((len(_TURNS), len(shifts)))
    for row, yaw in enumerate(centre[2] + _TURNS):
        index = half + shifts[:, None] + np.round(rotate(yaw, offsets) / _CELL).astype(int)
        turned = rotate(yaw, field)
        met = table.take(index[..., 0] * len(cells) + index[..., 1], axis=0)
        mapped = _log_likelihood(turned.astype(np.float32) - met[..., :3], met[..., 3:])
        unmapped = _log_likelihood(turned - gp_map.mean, graph.model.prior_variance + noise)
        evidence[row] = _INDEPENDENT * (mapped - unmapped).sum(1)

    turn, shift = np.unravel_index(np.argmax(evidence), evidence.shape)
    elsewhere = np.linalg.norm(shifts - shifts[shift], axis=1) > 0.5 / _CELL
    if evidence.max() < max(_LEAST_EVIDENCE, evidence[:, elsewhere].max() + _LEAST_LEAD):
        return np.empty(0, LOOP)
    found = centre + np.append(_CELL * shifts[shift], _TURNS[turn])
    old = int(np.argmin(np.linalg.norm(graph.poses[:trusted, :2] - found[:2], axis=1)))
    return np.array([(old, middle, between(graph.poses[old], found), _DEVIATION)], LOOP)


def _segment(graph: Graph) -> tuple[Array, Array]:
    """Sensor positions and fields about the middle, by odometry, which no lock has bent."""
    frames = graph.frames[-SEGMENT:]
    steps, _ = _calibration.keyframe_steps(frames, graph.calibration)
    poses = np.zeros((SEGMENT, 3))
    for index in range(1, SEGMENT):
        poses[index] = compose(poses[index - 1], steps[index])
    return place_centres(between(poses[SEGMENT // 2], poses), frames, graph.calibration)


def _sample(gp_map: GpMap, grid: Array) -> tuple[Array, Array]:
    """Far from its readings a map says next to nothing, which is quicker assumed than computed."""
    points = gp_map.project(np.pad(grid.reshape(-1, 2), ((0, 0), (0, 1))))
    mean = np.tile(gp_map.mean, (len(points), 1))
    variance = np.tile(gp_map.model.prior_variance, (len(points), 1))
    in_disc = np.linalg.norm(points - points.mean(0), axis=1) <= _CELL * len(grid) / 2
    near = in_disc & np.isfinite(gp_map.distance(points, _MAPPED))
    mean[near], variance[near] = gp_map.predict(points[near])
    return mean.reshape(*grid.shape[:2], 3), variance.reshape(*grid.shape[:2], 3)


def _log_likelihood(error: Array, variance: Array) -> Array:
    x, y, z = np.moveaxis(variance, -1, 0)
    return -student_cost((error**2 / variance) @ np.ones(3, error.dtype)) - np.log(x * y * z) / 2
