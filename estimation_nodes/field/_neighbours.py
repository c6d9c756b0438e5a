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


def earlier_neighbours(
    points: Array, reaches: Array, count: int, first: int = 0, together: int = 1
) -> Array:
    """For each point from `first` on, `count` neighbours among those before; -1 where too few.

    With several readings taken `together`, a row serves each such group.
    """
    groups = points[first:].reshape(-1, together, points.shape[1])
    chosen = np.full((len(groups), count), -1)
    start = 0
    while start < len(groups):
        # Each batch searches little more than its own past, so most finds are usable.
        more = max(2 * count // together, start // 4, first // (50 * together))
        end = min(len(groups), start + more)
        rows, known = np.arange(start, end), reaches[: first + together * end]
        found, scores = [], []
        for value in np.unique(known):
            members = np.flatnonzero(known == value)
            wanted = min(len(members), count)
            tree = cKDTree(points[members], leafsize=32, balanced_tree=False)
            distances, nearest = tree.query(groups[rows].mean(1), range(1, wanted + 1))
            found.append(members[nearest])
            if together > 1:
                distances = distance_to_nearest(points[found[-1]], groups[rows])
            scores.append(remoteness(distances, value))
        candidates, score = np.hstack(found), np.hstack(scores)
        score[candidates >= first + together * rows[:, None]] = np.inf
        order = np.argsort(score, axis=1)[:, :count]
        usable = np.isfinite(np.take_along_axis(score, order, 1))
        chosen[rows, : order.shape[1]] = np.where(
            usable, np.take_along_axis(candidates, order, 1), -1
        )
        start = end
    return chosen


def distance_to_nearest(points: Array, others: Array) -> Array:
    """From each of (..., n, 2) points to the nearest of (..., m, 2), in a plane."""
    here, there = (each[..., 0] + 1j * each[..., 1] for each in (points, others))
    return np.asarray(np.abs(here[..., None, :] - there[..., None]).min(-2))
