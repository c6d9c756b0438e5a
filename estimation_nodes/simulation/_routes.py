"""Routes for a simulated robot, as poses at even steps of time."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from estimation_nodes.core import Array, between, interpolate, travelled

_STEP = 0.04  # m between poses, at most
_TURN_STEP = 0.1  # rad between poses, at most
_CORNER = 0.3  # m over which corners are rounded


def route_through(waypoints: ArrayLike, length: float = np.inf) -> Array:
    points = np.asarray(waypoints, float)
    along = travelled(points)
    points = interpolate(np.arange(0, along[-1], _STEP), along, points)
    points = gaussian_filter1d(points, _CORNER / _STEP, axis=0, mode="nearest")
    tangents = np.gradient(points, axis=0)
    poses = np.column_stack([points, np.unwrap(np.arctan2(tangents[:, 1], tangents[:, 0]))])
    # The robot slows down where it turns sharply.
    ticks = np.append(0.0, np.cumsum(np.maximum(np.abs(np.diff(poses[:, 2])) / _TURN_STEP, 1)))
    poses = interpolate(np.arange(ticks[-1]), ticks, poses)
    return poses[travelled(poses[:, :2]) <= length]


def office_round(laps: int = 3) -> Array:
    """A figure of eight through two rooms; each lap is 43 m and a little off the others."""
    lap = np.array(
        [(0, 0), (6, 0), (6, 7), (11, 7), (11, 3), (3, 3), (3, 5.5), (-1.5, 5.5), (-1.5, 0)]
    )
    offsets = 0.12 * np.sin(2.4 * np.arange(2 * laps * len(lap))).reshape(-1, 2)
    route = route_through(np.vstack([np.tile(lap, (laps, 1)) + offsets, [(2, 0)]]))
    return between(route[0], route)


def sweep(length: float, width: float = 10.0, spacing: float = 0.8) -> Array:
    """Lanes to and fro, so that the mapped area grows with the length driven."""
    lanes = np.arange(np.ceil(length / width) + 1)
    ends = np.column_stack([lanes % 2, 1 - lanes % 2]).ravel() * width
    return route_through(np.column_stack([ends, np.repeat(lanes * spacing, 2)]), length)


def wander(length: float, size: float, rng: np.random.Generator) -> Array:
    """Between random places in the square from the origin to (size, size)."""
    return route_through(rng.uniform(0.5, size - 0.5, (int(length), 2)), length)
