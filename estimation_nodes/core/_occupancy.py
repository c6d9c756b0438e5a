"""What a laser has seen of each cell of a floor."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._geometry import Array
from estimation_nodes.core._records import OccupancyGrid

OFFSET_STEPS = 256  # across a cell
_SOLID = 0.3  # of the scans that reached a cell must have ended in it


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Counts of scans, so that later drives can add to them. Rows run along y."""

    corner: Array  # of the first cell
    resolution: float
    hits: Array  # scans that had a return in the cell
    passes: Array  # scans that saw through it
    offsets: Array  # (rows, columns, 2): the mean of its returns, from its corner

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Occupancy":
        corner, resolution, *layers = (arrays.get(item.name, np.array("")) for item in fields(cls))
        size = layers[0].shape
        if not (
            len(size) == 2
            and layers[0].size
            and [layer.shape for layer in (corner, resolution, *layers)]
            == [(2,), (), size, size, (*size, 2)]
            and all(layer.dtype == np.uint8 for layer in layers)
            and corner.dtype.kind == resolution.dtype.kind == "f"
            and (np.abs(corner) < 1e9).all()
            and 1e-3 < resolution < 1e3
        ):
            raise FluxnavError("its occupancy grid is invalid")
        return cls(corner, float(resolution), *layers)

    def to_arrays(self) -> dict[str, Array]:
        return {item.name: np.asarray(getattr(self, item.name)) for item in fields(self)}

    @cached_property
    def is_occupied(self) -> Array:
        """A single return counts only until a scan contradicts it; it may be a passer-by."""
        is_solid = self.hits > _SOLID / (1 - _SOLID) * self.passes.astype(np.float32)
        return np.asarray(is_solid & ((self.hits > 1) | (self.passes == 0)))

    def points(self, chosen: Array) -> Array:
        """Where the returns in the chosen cells lie."""
        cells = np.argwhere(chosen)[:, ::-1] + (self.offsets[chosen] + 0.5) / OFFSET_STEPS
        return np.asarray(self.corner + self.resolution * cells)

    def grid(self, stamp: float = 0.0, frame: str = "") -> OccupancyGrid:
        cells = np.where(self.passes > 0, np.int8(0), np.int8(-1))
        cells[self.is_occupied] = 100
        return OccupancyGrid(stamp, cells, self.resolution, np.append(self.corner, 0.0), frame)
