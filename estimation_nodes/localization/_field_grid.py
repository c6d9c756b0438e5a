"""One floor of a map, tabulated for particles wherever they go. Memory is bounded."""

from functools import cached_property

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field import GpMap, Sketch, on_floor
from estimation_nodes.localization._overview import Overview
from estimation_nodes.localization._tiles import SIDE, Tiles

_CELL = 0.1  # m
_BLURRED = 0.8  # m over which the field changes by its noise, in a map that a sketch does justice
_MARGIN = 0.6  # m around the readings, at least
_REACH = 3.0  # correlation lengths around them
_WELL_MAPPED = 0.4  # m from a reading
_MOST_TILES = 4_000  # of 3.6 kB each
_MOST_SAMPLES = 500


class FieldGrid:
    def __init__(self, gp_map: GpMap, height: float) -> None:
        self._map, self._height, self.model = gp_map, height, gp_map.model
        kept, prior = on_floor(gp_map, height), gp_map.model.prior_variance
        # A large building's field also varies over more than the model's longest length.
        self._excess = np.maximum(_pooled(gp_map.readings[kept].var(0)) - prior, 0)
        self.unmapped = np.concatenate([gp_map.mean, prior + self._excess, np.zeros(3)])
        self.reading_variance = gp_map.model.reading_variance
        positions = gp_map.positions[kept, :2]
        self.samples = positions[:: len(positions) // _MOST_SAMPLES + 1]  # of the whole floor
        margin = max(_MARGIN, _REACH * gp_map.model.correlation_length)
        self.extent = np.append(positions.mean(0), 0.0), positions.var(0) + _WELL_MAPPED**2
        self.is_blurred = self.reading_variance > _BLURRED**2 * gp_map.model.gradient_variance
        sketch = Sketch(gp_map, kept) if self.is_blurred else None
        self._source, self._cell = sketch or gp_map, sketch.cell if sketch else _CELL
        self._tiles = Tiles(
            positions, margin, self._cell, self._tabulate, self.unmapped, _MOST_TILES
        )

    def at(self, positions: Array, most_new: int | None = None) -> Array:
        """Columns: the field, its variance, and its squared change per metre; three each.

        `most_new` bounds the tiles that are tabulated now; the rest reads as unmapped.
        """
        return self._tiles.read(np.floor(positions / self._cell).astype(np.int64), most_new)

    @cached_property
    def overview(self) -> Overview:
        return Overview(self._map, self._height)

    @cached_property
    def places(self) -> Array:
        """The centres of all well mapped cells."""
        centres = self._tiles.centres(self._tiles.tiles)
        return centres[np.isfinite(self._map.distance(self._in_space(centres), _WELL_MAPPED))]

    def _in_space(self, centres: Array) -> Array:
        return self._map.project(np.column_stack([centres, np.full(len(centres), self._height)]))

    def _tabulate(self, centres: Array) -> Array:
        mean, variance = self._source.predict(self._in_space(centres), self._excess)
        slopes = np.gradient(mean.reshape(-1, SIDE, SIDE, 3), self._cell, axis=(1, 2))
        steepness = (slopes[0] ** 2 + slopes[1] ** 2).reshape(-1, 3)
        return np.hstack([mean, _pooled(variance), _pooled(steepness)])


def _pooled(spreads: Array) -> Array:
    """The robot's axes turn against the map's, so the two horizontal ones get their mean."""
    return spreads @ np.array([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]])
