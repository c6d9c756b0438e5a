"""A map sampled on a grid, around the places where it has readings."""

import math
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.field._map import GpMap
from estimation_nodes.field._sketch import Sketch

_MARGIN = 0.8  # m from a reading within which the map is shown
_MOST_CELLS = 1_500_000
_MOST_SHOWN = 100_000  # cells that hold a value, in a large map
_LARGE = 400.0  # m² of floor beyond which a sketch is drawn
_SMALLEST_FLOOR = 0.015  # of all readings; less is taken for stairs
_STOREY = 1.0  # m above and below a floor's height that belongs to it


@dataclass(frozen=True)
class Raster:
    """Rows run along y. Cells far from any reading hold NaN."""

    origin: Array  # the outer corner of the first cell, with the height
    resolution: float
    field: Array  # (rows, columns, 3), µT
    deviation: Array  # (rows, columns), µT, root mean square over the components

    @property
    def strength(self) -> Array:
        return np.linalg.norm(self.field, axis=-1)

    def centres(self, rows: Array, columns: Array) -> Array:
        return self.origin[:2] + (np.column_stack([columns, rows]) + 0.5) * self.resolution


def floor_heights(gp_map: GpMap) -> list[float]:
    """The heights at which most readings were taken, lowest first."""
    heights = np.sort(gp_map.positions[:, 2])
    floors: list[float] = []
    while len(heights):
        ends = np.searchsorted(heights, heights + _STOREY / 2)
        start = int(np.argmax(ends - np.arange(len(heights))))
        if floors and ends[start] - start < max(_SMALLEST_FLOOR * len(gp_map.positions), 50):
            break
        floors.append(float(np.median(heights[start : ends[start]])))
        heights = heights[np.abs(heights - floors[-1]) > 2 * _STOREY]
    return sorted(floors)


def floor_height(gp_map: GpMap, floor: int) -> float:
    """Of the floor with this number, from 0 for the lowest; -1 takes the only one."""
    heights = floor_heights(gp_map)
    if floor >= len(heights) or (floor < 0 and len(heights) > 1):
        listing = ", ".join(f"{number} (z = {z:.2f} m)" for number, z in enumerate(heights))
        raise FluxnavError(f"set the parameter floor to one of this map's: {listing}")
    return heights[floor]


def on_floor(gp_map: GpMap, height: float) -> Array:
    """Which readings belong to the floor at this height."""
    return gp_map.planar | (np.abs(gp_map.positions[:, 2] - height) <= _STOREY)


def rasterize(
    gp_map: GpMap, height: float, resolution: float, window: Array | None = None
) -> Raster:
    """A large floor is drawn coarser and from a `Sketch`, to keep the size and the work bounded.

    `window` holds the lower and the upper corner of the part to draw, if that has any readings.
    """
    is_on_floor = on_floor(gp_map, height)
    positions = gp_map.positions[is_on_floor, :2]
    if window is not None:
        inside = ((positions >= window[0]) & (positions <= window[1])).all(1)
        positions = positions[inside] if inside.any() else positions
    low, high = positions.min(0) - _MARGIN, positions.max(0) + _MARGIN
    extent = high - low
    area = len(np.unique(np.floor(positions / (2 * _MARGIN)) @ [1, 1j])) * (2 * _MARGIN) ** 2
    resolution = max(resolution, math.sqrt(extent.prod() / _MOST_CELLS), extent.max() / 10_000)
    source: GpMap | Sketch = gp_map
    if area > _LARGE:
        resolution = max(resolution, math.sqrt(area / _MOST_SHOWN))
        source = Sketch(gp_map, is_on_floor, resolution)
    low = np.floor(low / resolution) * resolution
    columns, rows = np.ceil((high - low) / resolution).astype(int)
    raster = Raster(
        np.append(low, height),
        resolution,
        np.full((rows, columns, 3), np.nan),
        np.full((rows, columns), np.nan),
    )
    row, column = np.indices((rows, columns)).reshape(2, -1)
    points = gp_map.project(
        np.column_stack([raster.centres(row, column), np.full(len(row), height)])
    )
    shown = np.isfinite(gp_map.distance(points, max(_MARGIN, resolution)))
    mean, variance = source.predict(points[shown])
    raster.field[row[shown], column[shown]] = mean
    raster.deviation[row[shown], column[shown]] = np.sqrt(variance.mean(1))
    return raster
