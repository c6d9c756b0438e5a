"""One floor of a map, tabulated for particles. Memory follows the mapped area."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field import GpMap, on_floor

_CELL = 0.1  # m
_SIDE = 10  # cells along a tile
_MARGIN = 0.6  # m around the readings
_WELL_MAPPED = 0.4  # m from a reading
_KEY_STRIDE = 1 << 32


class FieldGrid:
    def __init__(self, gp_map: GpMap, height: float) -> None:
        positions = gp_map.positions[on_floor(gp_map, height), :2]
        corners = _MARGIN * np.mgrid[-1:2, -1:2].reshape(2, -1).T
        reached = np.floor((positions[:, None] + corners).reshape(-1, 2) / (_CELL * _SIDE))
        tiles = np.unique(reached.astype(np.int64), axis=0)
        self._keys = tiles[:, 0] * _KEY_STRIDE + tiles[:, 1]
        cells = tiles[:, None] * _SIDE + np.mgrid[:_SIDE, :_SIDE].reshape(2, -1).T
        centres = (cells.reshape(-1, 2) + 0.5) * _CELL
        points = gp_map.project(np.column_stack([centres, np.full(len(centres), height)]))
        mean, variance = gp_map.predict(points)
        slopes = np.gradient(mean.reshape(-1, _SIDE, _SIDE, 3), _CELL, axis=(1, 2))
        steepness = (slopes[0] ** 2 + slopes[1] ** 2).reshape(-1, 3)
        self.unmapped = np.concatenate([gp_map.mean, gp_map.model.prior_variance, np.zeros(3)])
        table = np.vstack([np.hstack([mean, variance, steepness]), self.unmapped])
        # The robot's axes turn against the map's, so the two horizontal spreads are pooled.
        for pair in (slice(3, 5), slice(6, 8)):
            table[:, pair] = table[:, pair].mean(1, keepdims=True)
        self._table = table.astype(np.float32)
        self.places = centres[np.isfinite(gp_map.distance(points, _WELL_MAPPED))]
        self.area = len(self.places) * _CELL**2
        self.reading_variance = gp_map.model.reading_variance

    def at(self, positions: Array) -> Array:
        """Columns: the field, its variance, and its squared change per metre; three each."""
        tiles, cells = np.divmod(np.floor(positions / _CELL).astype(np.int64), _SIDE)
        keys = tiles[:, 0] * _KEY_STRIDE + tiles[:, 1]
        found = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        rows = (found * _SIDE + cells[:, 0]) * _SIDE + cells[:, 1]
        return self._table[np.where(self._keys[found] == keys, rows, -1)]
