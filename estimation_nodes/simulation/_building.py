"""A building's field, made by dipoles under the floor and by nothing from our own model."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array

EARTH = np.array([8e-6, 14e-6, -46e-6])
_MU0_OVER_4PI = 1e-7
_RANGE = 7.0  # m at which a dipole has been faded out, so that large buildings stay cheap
_POINTS_AT_ONCE = 2_000


def dipole_field(offsets: Array, moments: Array) -> Array:
    distances = np.linalg.norm(offsets, axis=-1, keepdims=True)
    along = (offsets * moments).sum(-1, keepdims=True)
    return _MU0_OVER_4PI * (3 * along * offsets / distances**5 - moments / distances**3)


@dataclass(frozen=True)
class Building:
    sources: Array
    moments: Array

    @classmethod
    def around(cls, route: Array, rng: np.random.Generator, strength: float = 1.0) -> "Building":
        """One source in each square metre near the route."""
        reach = np.mgrid[-4:5, -4:5].reshape(2, -1).T
        visited = np.unique(np.floor(route[:, :2]), axis=0)
        squares = np.unique((visited[:, None] + reach).reshape(-1, 2), axis=0)
        depths = rng.uniform(0.7, 1.5, (len(squares), 1))
        sources = np.hstack([squares + rng.random(squares.shape), -depths])
        return cls(sources, strength * 16 * depths**3 * rng.normal(size=sources.shape))

    def field(self, points: Array) -> Array:
        """In tesla."""
        tree, field = cKDTree(self.sources), np.tile(EARTH, (len(points), 1))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            batch = points[start : start + _POINTS_AT_ONCE]
            pairs = cKDTree(batch).sparse_distance_matrix(tree, _RANGE, output_type="ndarray")
            parts = dipole_field(
                batch[pairs["i"]] - self.sources[pairs["j"]], self.moments[pairs["j"]]
            )
            np.add.at(field, start + pairs["i"], parts * (1 - (pairs["v"][:, None] / _RANGE) ** 8))
        return field
