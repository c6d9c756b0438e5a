"""Routes for a simulated robot, as poses at even steps along the way."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from estimation_nodes.core._geometry import Array, between, interpolate, travelled

STEP = 0.04  # m between poses
_CORNER = 0.3  # m over which corners are rounded


def route_through(waypoints: ArrayLike) -> Array:
    """Starts at the origin, heading along x."""
    points = np.asarray(waypoints, float)
    along = travelled(points)
    points = interpolate(np.arange(0, along[-1], STEP), along, points)
    points = gaussian_filter1d(points, _CORNER / STEP, axis=0, mode="nearest")
    tangents = np.gradient(points, axis=0)
    poses = np.column_stack([points, np.unwrap(np.arctan2(tangents[:, 1], tangents[:, 0]))])
    return between(poses[0], poses)


def office_round(laps: int = 3) -> Array:
    """A figure of eight through two rooms; each lap is 43 m and a little off the others."""
    lap = np.array(
        [(0, 0), (6, 0), (6, 7), (11, 7), (11, 3), (3, 3), (3, 5.5), (-1.5, 5.5), (-1.5, 0)]
    )
    offsets = 0.12 * np.sin(2.4 * np.arange(2 * laps * len(lap))).reshape(-1, 2)
    return route_through(np.vstack([np.tile(lap, (laps, 1)) + offsets, [(2, 0)]]))


def sweep(length: float, width: float = 10.0, spacing: float = 0.8) -> Array:
    """Lanes to and fro, so that the mapped area grows with the length driven."""
    lanes = np.arange(np.ceil(length / (width + spacing)) + 1)
    ends = np.column_stack([lanes % 2, 1 - lanes % 2]).ravel() * width
    return route_through(np.column_stack([ends, np.repeat(lanes * spacing, 2)]))[
        : int(length / STEP)
    ]
