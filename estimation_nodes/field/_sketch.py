"""A quick, coarse version of a map, for drawing or searching a whole floor."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array
from estimation_nodes.field._map import NO_LEVEL, GpMap

_CELLS_PER_LENGTH = 4
_FINEST, _COARSEST = 0.05, 0.5  # m
_VOXEL = 1.6  # cells
_READINGS_PER_TILE = 64


class Sketch:
    """The same regression, on readings averaged in voxels and with fewer, larger tiles."""

    SIDE = 10  # cells along a tile

    def __init__(self, gp_map: GpMap, kept: Array, resolution: float = 0.0) -> None:
        """Of the `kept` readings. Its `cell` resolves the field, or a coarser `resolution`."""
        fine = max(gp_map.model.correlation_length / _CELLS_PER_LENGTH, resolution)
        self.cell = float(np.clip(fine, _FINEST, _COARSEST))
        positions = gp_map.positions[kept]
        voxels = np.floor(positions / (_VOXEL * self.cell))
        order = np.lexsort(voxels.T)
        starts = np.flatnonzero(np.diff(voxels[order], axis=0, prepend=np.nan).any(1))
        noise = gp_map.model.reading_variance
        weights = (noise / (noise + gp_map.outlier_variance[kept]))[order, None]
        totals = np.add.reduceat(weights, starts)
        self._map = replace(
            gp_map,
            positions=np.add.reduceat(weights * positions[order], starts) / totals,
            readings=np.add.reduceat(weights * gp_map.readings[kept][order], starts) / totals,
            travelled=gp_map.travelled[kept][order[starts]],
            outlier_variance=noise * np.maximum(1 / totals[:, 0] - 1, 0),
            upkeep=None,
        )
        self._tree = cKDTree(self._map.positions)

    @property
    def positions(self) -> Array:
        return self._map.positions

    def predict(self, points: Array, level: Array = NO_LEVEL) -> tuple[Array, Array]:
        """As `GpMap.predict` does."""
        return self._map.regress(points, self.SIDE * self.cell, self._nearest, level)

    def _nearest(self, centres: Array) -> Array:
        wanted = range(1, min(self._tree.n, _READINGS_PER_TILE) + 1)
        return np.asarray(self._tree.query(centres, wanted)[1])
