"""Choose the few earlier readings that best predict a reading."""

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array

BREAK = 2.0  # m of path between two readings, beyond which they are of different passes
_SPACING = 0.1
_TOP_RANK = 4


def reach(travelled: Array, previous: Array) -> Array:
    """How far each reading counts as a neighbour, like the tick heights on a ruler.

    The reading that passes a multiple of 0.2 m along the path reaches further than the rest,
    one that passes a multiple of 0.4 m further still. A neighbourhood is thereby dense at its
    centre and sparse at its rim, and turning on the spot cannot fill it.
    """
    ticks = _SPACING * 2.0 ** np.arange(_TOP_RANK + 1)
    passed = travelled[..., None] // ticks != previous[..., None] // ticks
    return 1.6 ** passed.sum(-1)


def remoteness(distances: Array, reaches: Array) -> Array:
    """The order in which neighbours are taken, lowest first."""
    return (distances + _SPACING / 2) / reaches


def earlier_neighbours(points: Array, reaches: Array, count: int, first: int = 0) -> Array:
    """For each point from `first` on, `count` neighbours among those before; -1 where too few."""
    chosen = np.full((len(points), count), -1)
    start = first
    while start < len(points):
        # Each batch searches little more than its own past, so most finds are usable.
        end = min(len(points), start + max(2 * count, (start - first) // 4, first // 50))
        rows = np.arange(start, end)
        found, scores = [], []
        for value in np.unique(reaches[:end]):
            members = np.flatnonzero(reaches[:end] == value)
            wanted = min(len(members), count)
            tree = cKDTree(points[members], leafsize=32, balanced_tree=False)
            distances, nearest = tree.query(points[rows], range(1, wanted + 1))
            found.append(members[nearest])
            scores.append(remoteness(distances, value))
        candidates, score = np.hstack(found), np.hstack(scores)
        score[candidates >= rows[:, None]] = np.inf
        order = np.argsort(score, axis=1)[:, :count]
        usable = np.isfinite(np.take_along_axis(score, order, 1))
        chosen[rows, : order.shape[1]] = np.where(
            usable, np.take_along_axis(candidates, order, 1), -1
        )
        start = end
    return chosen[first:]
