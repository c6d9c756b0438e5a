"""Points on walls, with the direction that each wall faces."""

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Occupancy

SPACING = 0.05  # m
FEWEST_POINTS = 10  # A scan with fewer thinned points is not matched.
_NEIGHBOURS = 16, 8, 4  # A normal is fitted to the most neighbours that lie on a line.
_BENT = 3.5  # Neighbours do not lie on a line if they have this many times the usual roughness.
_RADIUS = 0.4  # Neighbours lie within this many metres.
_RANGE_NOISE = 0.008  # At least this many metres of noise remain after thinning.
_NOISIEST = 0.04  # A scatter of more metres is clutter, not noise.
_WAVINESS = 0.02  # Any wall's direction is uncertain by this many radians.
_SHAPELESS = 0.15  # A normal with this variance, in rad², means nothing.
_SAME_PLACE = 0.1  # Two scans share a point if theirs are within this many metres.


def thin(points: Array, spacing: float = SPACING) -> Array:
    """Return the mean of the points in each cell of a grid."""
    if not len(points):
        return points
    cells = np.floor((points - points.min(0)) / spacing).astype(np.int64)
    _, members, counts = np.unique(
        cells[:, 0] << 32 | cells[:, 1], return_inverse=True, return_counts=True
    )
    return np.column_stack([np.bincount(members, column) / counts for column in points.T])


def persistent(scans: list[Array]) -> Array:
    """Merge and thin several scans, leaving out what only one of them saw, such as passers-by."""
    points = np.vstack(scans)
    if len(scans) < 3 or not len(points):
        return thin(points)
    owners = np.append(np.repeat(np.arange(len(scans)), list(map(len, scans))), -1)
    _, near = cKDTree(points).query(points, 6, distance_upper_bound=_SAME_PLACE)
    is_shared = ((owners[near] != owners[:-1, None]) & (owners[near] >= 0)).any(1)
    return thin(points[is_shared])


class Surface:
    """Fits a normal to each of some thinned points, and drops those that outline no surface."""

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
        variance = roughness / length + _WAVINESS**2
        kept = variance < _SHAPELESS
        facing = facing[kept]
        self.points = np.ascontiguousarray(points[kept], float)
        self.normals = np.column_stack([np.cos(facing), np.sin(facing)])
        self.roughness = roughness[kept]  # This is the variance across the surface, in m².
        self.normal_variance = variance[kept]  # rad²
        self._tree = cKDTree(self.points)

    @classmethod
    def of(cls, floor: Occupancy) -> "Surface":
        return cls(floor.points(floor.is_occupied))

    def partners(self, points: Array, limits: Array) -> tuple[Array, Array]:
        """For (H, N, 2) points, tell which have a partner within each of H limits, and which."""
        distances, indices = self._tree.query(points, distance_upper_bound=limits.max())
        is_paired = distances < limits[:, None]
        return is_paired, indices * is_paired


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
