"""A whole floor in cells that just resolve its field, for quick look-ups."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field import GpMap, Sketch
from estimation_nodes.sensors.magnetic._tiles import Tiles

_MARGIN = 4  # cells around the readings
_CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
_KNOWN = 0.6  # of the prior variance, at most, is left where the floor counts as mapped


class FieldGrid:
    """Its columns are the field and its variance, three each."""

    def __init__(self, gp_map: GpMap) -> None:
        kept, self._height = np.ones(len(gp_map.positions), bool), np.median(gp_map.positions[:, 2])
        self.model, self.mean = gp_map.model, gp_map.mean
        self.spread = gp_map.readings[kept].var(0)  # with what is too wide for the model
        self._sketch = Sketch(gp_map, kept)
        self.cell = self._sketch.cell
        blank = np.append(gp_map.mean, gp_map.model.prior_variance)
        positions = self._sketch.positions[:, :2]
        self.table = Tiles(positions, _MARGIN * self.cell, self.cell, self._tabulate, blank)

    def at(self, positions: Array) -> Array:
        """Interpolated between the four nearest cells."""
        first, share = np.divmod(positions[..., None, :] / self.cell - 0.5, 1.0)
        rows = self.table.read((first.astype(np.int64) + _CORNERS).reshape(-1, 2))
        weights = np.where(_CORNERS, share, 1 - share).prod(-1)
        return np.asarray((weights[..., None, :] @ rows.reshape(*weights.shape, -1))[..., 0, :])

    def is_mapped(self, rows: Array) -> Array:
        return np.asarray(rows[..., 5] < _KNOWN * self.model.prior_variance[2])

    def _tabulate(self, centres: Array) -> Array:
        points = np.column_stack([centres, np.full(len(centres), self._height)])
        table = np.hstack(self._sketch.predict(points))
        table[:, 3:5] = table[:, 3:5].mean(1, keepdims=True)
        return table
