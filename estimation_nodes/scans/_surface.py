"""Points on walls, with the direction that each wall faces."""

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Occupancy

SPACING = 0.05  # m
_NEIGHBOURS = 16, 8, 4  # the most that lie on a line are taken
_BENT = 3.5  # times the usual roughness
_RADIUS = 0.4  # m
_RANGE_NOISE = 0.008  # m that remain after thinning
_NOISIEST = 0.04  # m; more is clutter, not noise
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
        tree, places = cKDTree(points), np.append(points @ np.array([1, 1j]), np.nan)
        around = places[tree.query(points, _NEIGHBOURS[0], distance_upper_bound=_RADIUS)[1]]
        facing, roughness, length = _lines(around)
        is_line = roughness < _NOISIEST**2
        usual = max(np.quantile(roughness[is_line], 0.3) if is_line.any() else 0.0, _RANGE_NOISE**2)
        # A door frame or an upright is a few points, and all that holds the pose along a corridor.
        for count in _NEIGHBOURS[1:]:
            bent = np.flatnonzero(roughness > _BENT * usual)
            facing[bent], roughness[bent], length[bent] = _lines(around[bent, :count])
        roughness = np.maximum(roughness, usual)
        doubt = roughness / length + _WAVINESS**2
        kept = doubt < _SHAPELESS
        facing = facing[kept]
        self.points = points[kept]
        self.normals = np.column_stack([np.cos(facing), np.sin(facing)])
        self.roughness = roughness[kept]  # m² across the surface
        self.normal_variance = doubt[kept]  # rad²
        self._tree = cKDTree(self.points)

    @classmethod
    def of(cls, floor: Occupancy) -> "Surface":
        return cls(floor.points(floor.is_occupied))

    def nearest(self, points: Array, limit: float) -> tuple[Array, Array]:
        """Which of `points` have one of the surface's within `limit`, and that one's index."""
        distances, indices = self._tree.query(points, distance_upper_bound=limit)
        found = np.flatnonzero(np.isfinite(distances))
        return found, indices[found]


def _lines(around: Array) -> tuple[Array, Array, Array]:
    """Fit a line to each row of complex points, of which NaN are left out.

    Returns its normal's angle, the variance across it and the sum of squares along it.
    """
    is_there = np.isfinite(around)
    counts = is_there.sum(1)
    offsets = np.where(is_there, around - (np.nansum(around, 1) / counts)[:, None], 0)
    # The square of a complex offset doubles its angle, so their sum is the principal axis.
    axis, scatter = (offsets**2).sum(1), (np.abs(offsets) ** 2).sum(1)
    along = (scatter + np.abs(axis)) / 2
    roughness = np.where(counts > 2, (scatter - along) / np.maximum(counts - 2, 1), np.inf)
    return np.angle(axis) / 2 + np.pi / 2, roughness, along + 1e-9
