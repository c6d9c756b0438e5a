"""What a laser has seen of each cell of a floor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
