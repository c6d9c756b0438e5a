"""Fewer points that look the same, so that a report's size has a bound."""

import numpy as np

from estimation_nodes.core import Array

_FINEST = 0.02  # m between points
_MOST_CELLS = 50_000
_TILE = 64  # cells


def thinned_path(points: Array, most: int) -> tuple[Array, Array]:
    """Points evenly along it, and which of them begin a stretch, as after a row with NaN."""
    rows = np.flatnonzero(np.isfinite(points).all(1))
    points, begins = points[rows], np.diff(rows, prepend=-2) > 1
    keep = _spaced(points, most) | begins | np.append(begins[1:], True)
    return points[keep], begins[keep]


def thinned_scan(points: Array, most: int) -> Array:
    """Near walls lose points first, and a far leg keeps its few."""
    return points[_spaced(points, most)] if len(points) else points


def merged_cells(centres: Array, side: float) -> tuple[Array, float]:
    """At most so many cells, in an order that keeps neighbours together, and their side."""
    while len(centres) > _MOST_CELLS:
        side *= 2
        centres = occupied_cells(centres, side)[0]
    tiles = np.floor(centres / (_TILE * side))
    return centres[np.lexsort([*centres.T, *tiles.T])], side


def occupied_cells(points: Array, side: float) -> tuple[Array, Array]:
    """The centres of the cells that hold points, and the number of each point's cell."""
    cells, which = np.unique(np.floor(points / side) @ [1, 1j], return_inverse=True)
    return (np.column_stack([cells.real, cells.imag]) + 0.5) * side, which


def _spaced(points: Array, most: int) -> Array:
    """Which to keep. A jump counts as one step however long it is, and its far end is kept."""
    gaps = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)
    step = _FINEST
    while (along := np.cumsum(np.minimum(gaps / step, 1)))[-1] > most:
        step *= 1.4
    return np.diff(np.floor(along), prepend=-1) > 0
