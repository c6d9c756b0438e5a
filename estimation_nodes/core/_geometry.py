"""Planar poses as arrays whose last axis is (x, y, yaw)."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
_LEFT = np.array([-1.0, 1.0])


def wrap(angle: Array | float) -> Array:
    """Bring angles into [-pi, pi)."""
    return (np.asarray(angle) + np.pi) % (2 * np.pi) - np.pi


def rotate(yaw: Array | float, vectors: Array) -> Array:
    """Turn vectors about the vertical; components after the first two pass through."""
    if vectors.ndim == 1 and (isinstance(yaw, float) or np.ndim(yaw) == 0):
        # Single poses come with every message, and plain floats are much faster.
        (first, second, *rest), (c, s) = vectors.tolist(), _cos_sin(float(yaw))
        return np.array([c * first - s * second, s * first + c * second, *rest])
    cos, sin = np.cos(yaw), np.sin(yaw)
    x, y = vectors[..., 0], vectors[..., 1]
    turned_x = cos * x - sin * y
    turned = np.empty((*turned_x.shape, vectors.shape[-1]))
    turned[..., 0] = turned_x
    turned[..., 1] = sin * x + cos * y
    turned[..., 2:] = vectors[..., 2:]
    return turned


def yaw_matrix(yaw: float) -> Array:
    """Turns column vectors as `rotate` does."""
    c, s = _cos_sin(yaw)
    return np.array([[c, -s, 0.0], [s, c, 0.0], [0.0, 0.0, 1.0]])


def _cos_sin(angle: float) -> tuple[float, float]:
    return (math.cos(angle), math.sin(angle)) if math.isfinite(angle) else (math.nan, math.nan)


def perpendicular(vectors: Array) -> Array:
    """The derivative of `rotate` at zero yaw, for the first two components."""
    return vectors[..., 1::-1] * _LEFT


def compose(first: Array, second: Array) -> Array:
    """The pose reached by making the motion `second` from `first`."""
    if first.ndim == 1 and second.shape == (3,):
        (x, y, yaw), (forward, left, turn) = first.tolist(), second.tolist()
        c, s = _cos_sin(yaw)
        return np.array([x + (c * forward - s * left), y + (s * forward + c * left), yaw + turn])
    return first + rotate(first[..., 2], second)


def between(start: Array, end: Array) -> Array:
    """The motion from `start` to `end`, in the frame of `start`. Yaw is not wrapped."""
    return rotate(-start[2] if start.ndim == 1 else -start[..., 2], end - start)


def invert(pose: Array) -> Array:
    return rotate(-pose[..., 2], -pose)


def exponential(twist: Array) -> Array:
    """The rigid motion that results from following a twist for unit time."""
    half = twist[..., 2] / 2
    motion = rotate(half, twist)
    motion[..., :2] *= np.sinc(half / np.pi)[..., None]
    return motion


def twist_to_pose(positions: Array) -> Array:
    """Jacobians of (x, y, yaw) at `positions` with respect to a twist about the origin."""
    if positions.ndim == 1:
        x, y, *_ = positions.tolist()
        return np.array([[1.0, 0.0, -y], [0.0, 1.0, x], [0.0, 0.0, 1.0]])
    jacobian = np.zeros((*positions.shape[:-1], 3, 3))
    jacobian.reshape(-1, 9)[:, ::4] = 1
    jacobian[..., :2, 2] = perpendicular(positions)
    return jacobian


def travelled(positions: Array) -> Array:
    """Distance along a path up to each of its points."""
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    return np.concatenate([[0.0], np.cumsum(steps)])


def interpolate(at: Array, along: Array, values: Array) -> Array:
    """`numpy.interp` for each column of `values`."""
    return np.stack([np.interp(at, along, column) for column in values.T], axis=-1)


def align(source: Array, target: Array) -> Array:
    """The rigid motions that lay each set of `source` points closest to its `target` set."""
    source_centre, target_centre = source.mean(-2), target.mean(-2)
    source, target = source - source_centre[..., None, :], target - target_centre[..., None, :]
    yaw = np.arctan2(
        (perpendicular(source) * target).sum((-2, -1)), (source * target).sum((-2, -1))
    )
    shift = target_centre - rotate(yaw, source_centre)
    return np.concatenate([shift, yaw[..., None]], axis=-1)


def move(motion: Array, points: Array) -> Array:
    """Apply a rigid motion to planar points."""
    return motion[..., :2] + rotate(motion[..., 2], points)


def aligned_error(points: Array, truth: Array) -> float:
    """The root mean square distance that is left after the best rigid alignment."""
    return float(np.sqrt(((move(align(points, truth), points) - truth) ** 2).sum(1).mean()))
