"""Points on walls, with the direction that each wall faces."""

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array

SPACING = 0.05  # m
_NEIGHBOURS = 8
_RADIUS = 0.4  # m
_RANGE_NOISE = 0.008  # m that remain after thinning
_WAVINESS = 0.02  # rad by which any wall's direction is in doubt
_SHAPELESS = 0.15  # rad² of doubt at which a normal means nothing
_SAME_PLACE = 0.1  # m


def thin(points: Array, spacing: float = SPACING) -> Array:
    """The mean of the points in each cell of a grid."""
    if not len(points):
        return points
    cells = np.floor((points - points.min(0)) / spacing).astype(np.int64)
    _, members, counts = np.unique(
        cells[:, 0] << 32 | cells[:, 1], return_inverse=True, return_counts=True
    )
    return np.column_stack([np.bincount(members, column) / counts for column in points.T])


def persistent(scans: list[Array]) -> Array:
    """The points of several scans, thinned, less those that no other scan has: passers-by."""
    points = np.vstack(scans)
    if len(scans) < 3 or not len(points):
        return thin(points)
    owners = np.append(np.repeat(np.arange(len(scans)), list(map(len, scans))), -1)
    _, near = cKDTree(points).query(points, 6, distance_upper_bound=_SAME_PLACE)
    is_shared = ((owners[near] != owners[:-1, None]) & (owners[near] >= 0)).any(1)
    return thin(points[is_shared])


class Surface:
    """`points` should be thinned. Those that outline no surface are left out."""

    def __init__(self, points: Array) -> None:
        distances, near = cKDTree(points).query(points, _NEIGHBOURS, distance_upper_bound=_RADIUS)
        is_near = np.isfinite(distances)
        counts = is_near.sum(1)
        around = np.append(points @ np.array([1, 1j]), 0)[near]
        offsets = (around - (around.sum(1) / counts)[:, None]) * is_near
        # The square of a complex offset doubles its angle, so their sum is the principal axis.
        axis, scatter = (offsets**2).sum(1), (np.abs(offsets) ** 2).sum(1)
        along = (scatter + np.abs(axis)) / 2
        roughness = np.maximum((scatter - along) / np.maximum(counts - 2, 1), _RANGE_NOISE**2)
        doubt = roughness / np.maximum(along, 1e-9) + _WAVINESS**2
        kept = (counts > 2) & (doubt < _SHAPELESS)
        facing = np.angle(axis[kept]) / 2 + np.pi / 2
        self.points = points[kept]
        self.normals = np.column_stack([np.cos(facing), np.sin(facing)])
        self.roughness = roughness[kept]  # m² across the surface
        self.normal_variance = doubt[kept]  # rad²
        self._tree = cKDTree(self.points)

    def nearest(self, points: Array, limit: float) -> tuple[Array, Array]:
        """Which of `points` have one of the surface's within `limit`, and that one's index."""
        distances, indices = self._tree.query(points, distance_upper_bound=limit)
        found = np.flatnonzero(np.isfinite(distances))
        return found, indices[found]
