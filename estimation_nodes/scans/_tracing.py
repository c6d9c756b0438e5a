"""Count, for each cell of a floor, the scans that ended in it and those that saw through it."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import affine_transform

from estimation_nodes.core import OFFSET_STEPS, Array, Occupancy, invert, move, yaw_matrix
from estimation_nodes.scans._pipeline import ScanPoints

_MOST_CELLS = 30_000_000  # A larger floor gets larger cells.
_MEMORY = 40  # A cell counts at most this many scans, so that new ones can outvote them.
_MARGIN = 3  # cells


def trace(
    scans: Sequence[tuple[Array, ScanPoints]],
    earlier: Sequence[tuple[Array, Occupancy]],
    resolution: float,
) -> Occupancy | None:
    """Draw one occupancy grid from scans and earlier grids, each given with its pose."""
    placed = [(move(pose, scan.origin), move(pose, scan.points)) for pose, scan in scans]
    outlines = [np.vstack(scan) for scan in placed]
    for pose, floor in earlier:
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * (floor.hits.shape[::-1])
        inner = corners + (_MARGIN + 0.5) * np.where(corners, -1, 1)
        outlines.append(move(pose, floor.corner + floor.resolution * inner))
    if not outlines:
        return None
    canvas = _Canvas(np.vstack(outlines), earlier[0][1].resolution if earlier else resolution)
    for pose, floor in earlier:
        canvas.add_floor(pose, floor)
    for origin, points in placed:
        canvas.add_scan(origin, points)
    return canvas.occupancy()


class _Canvas:
    def __init__(self, outline: Array, resolution: float) -> None:
        while (np.ptp(outline, axis=0) / resolution + 2 * _MARGIN + 2).prod() > _MOST_CELLS:
            resolution *= 2
        low = np.floor(outline.min(0) / resolution) - _MARGIN
        columns, rows = (np.floor(outline.max(0) / resolution) + _MARGIN + 1 - low).astype(int)
        self._corner, self._resolution, self._shape = low * resolution, resolution, (rows, columns)
        self._passes = np.zeros(rows * columns, np.uint16)
        self._returns: list[Array] = []  # Each row holds x and y, in cells, and a count.
        self._around = (np.arange(-1, 2)[:, None] * columns + np.arange(-1, 2)).ravel()

    def add_floor(self, pose: Array, floor: Occupancy) -> None:
        is_hit = floor.hits > 0
        places = self._in_cells(move(pose, floor.points(is_hit)))
        self._returns.append(np.column_stack([places, floor.hits[is_hit]]))
        first = (move(invert(pose), self._corner + self._resolution / 2) - floor.corner)[::-1]
        turn = yaw_matrix(pose[2])[:2, :2] * self._resolution / floor.resolution
        self._passes += affine_transform(
            floor.passes, turn, first / floor.resolution - 0.5, self._shape, order=0
        ).ravel()

    def add_scan(self, origin: Array, points: Array) -> None:
        start, ends = self._in_cells(origin), self._in_cells(points)
        _, first = np.unique(hit := self._index(ends), return_index=True)
        self._returns.append(np.column_stack([ends[first], np.ones(len(first))]))
        rays = (ends - start).astype(np.float32)
        lengths = np.maximum(np.hypot(*rays.T), 1)
        counts = lengths.astype(int)
        steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        x, y = (
            (at + steps * np.repeat(along / lengths, counts)).astype(int)
            for at, along in zip(start, rays.T, strict=True)
        )
        # Grazing beams would wear a wall away, so cells beside this scan's returns are spared.
        spared = (hit[:, None] + self._around).ravel()
        before, crossed = self._passes[spared], y * self._shape[1] + x
        self._passes[crossed] = np.minimum(self._passes[crossed], 60_000) + 1
        is_first = (before == 0) & (self._passes[spared] > 0)
        self._passes[spared] = before + is_first

    def occupancy(self) -> Occupancy:
        returns = np.vstack(self._returns)
        cells, members = np.unique(self._index(returns[:, :2]), return_inverse=True)
        counts = np.bincount(members, returns[:, 2], len(cells))
        hits, offsets = np.zeros(len(self._passes), np.uint8), np.zeros((2, len(cells)))
        for axis in range(2):
            offsets[axis] = np.bincount(members, returns[:, axis] % 1 * returns[:, 2], len(cells))
        kept = np.minimum(_MEMORY / (counts + self._passes[cells]), 1.0)
        passes = np.minimum(self._passes, _MEMORY).astype(np.uint8)
        hits[cells], passes[cells] = np.rint(kept * counts), np.rint(kept * self._passes[cells])
        within = np.zeros((len(hits), 2), np.uint8)
        within[cells] = np.minimum(OFFSET_STEPS * offsets / counts, OFFSET_STEPS - 1).T
        hits, passes = hits.reshape(self._shape), passes.reshape(self._shape)
        means = within.reshape(*self._shape, 2)
        return Occupancy(self._corner, self._resolution, hits, passes, means)

    def _in_cells(self, points: Array) -> Array:
        return np.asarray((points - self._corner) / self._resolution)

    def _index(self, places: Array) -> Array:
        return np.asarray(places.astype(int) @ (1, self._shape[1]))
