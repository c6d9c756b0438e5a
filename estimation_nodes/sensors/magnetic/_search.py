"""Lay a short sequence of readings on every place of a floor, at every heading."""

import math

import numpy as np

from estimation_nodes.core import Array, between, compose, rotate
from estimation_nodes.sensors.magnetic._grid import FieldGrid
from estimation_nodes.sensors.magnetic._tiles import SIDE

_BLOCK = 4 * SIDE  # cells along a part of the floor that is tried at once
_SWING = 1.5  # cells by which the sequence's ends move from one heading to the next
_FEWEST_HEADINGS = 16
_MISS = 0.6  # cells by which the nearest tried pose may miss a reading's place
_KEPT = 1_000  # poses, over the number of sensors


class FieldSearch:
    """The misfit has the biases integrated out, and is linear in the field and its square.

    So a pose costs one look-up for each reading and a small product of matrices.
    """

    def __init__(
        self,
        grid: FieldGrid,
        path: tuple[Array, Array, Array],
        mounts: tuple[Array, Array],
        bias: tuple[Array, float],
    ) -> None:
        """`path` holds the poses by odometry, and each sensor's lever and reading at each.

        `mounts` are the axes to try and their log priors, and `bias` has a mean and a variance.
        """
        (poses, levers, readings), (axes, self._odds), count = path, mounts, len(path[0])
        self._grid, self._path = grid, between(poses[count // 2], poses)
        levers, sensors = levers[..., :2], readings.shape[1]
        places = self._path[:, None, :2] + rotate(self._path[:, 2:], levers)
        places = places.reshape(-1, 2) / grid.cell
        radius = float(np.hypot(*places.T).max())
        headings = max(math.ceil(2 * math.pi * radius / _SWING), _FEWEST_HEADINGS)
        self._yaws = 2 * np.pi * np.arange(headings) / headings
        self._halo = math.ceil(radius) + 1
        shifts = rotate(self._yaws[:, None], places).round().astype(np.intp)
        self._shifts = shifts[..., 0] * (_BLOCK + 2 * self._halo) + shifts[..., 1]

        model = grid.model
        self._noise = model.reading_variance + model.gradient_variance * (_MISS * grid.cell) ** 2
        self._level_weight = self._noise / (bias[1] + self._noise / count)
        readings = readings @ axes.transpose(0, 2, 1)[:, None]
        self._levels = (readings.mean(1) - bias[0]).reshape(len(axes), -1)
        # Rows: each sensor's mean field along the robot's axes, then each mount's product with it.
        turned, size = self._yaws[:, None, None, None] + self._path[:, 2:], 3 * sensors
        means = np.eye(size).reshape(size, 1, sensors, 3).repeat(count, 1) / count
        products = -2 * (readings - readings.mean(1, keepdims=True))
        weights = np.ones((headings, size + len(axes), count, sensors, 4), np.float32)
        weights[..., :3] = rotate(turned, np.vstack([means, products]))
        weights[:, :size, ..., 3] = 0
        self._weights = weights.reshape(headings, -1, 4 * count * sensors)

        self._blocks = list(np.unique(grid.table.tiles * SIDE // _BLOCK, axis=0))
        self._best = np.empty((0, 5))  # misfit, x, y, yaw, mount
        self._tried = 0

    def advance(self, poses: int) -> tuple[Array, Array, Array, Array] | None:
        """Try about that many more poses.

        When the whole floor is done, return the best poses at the path's start, their covariance,
        the number of each one's mount, and their log priors.
        """
        goal = self._tried + poses
        while self._blocks and self._tried < goal:
            best = np.vstack([self._best, self._match(self._blocks.pop())])
            self._best = best[np.argsort(best[:, 0])[: _KEPT * 3 // self._levels.shape[1]]]
        if self._blocks:
            return None
        mounts, turn = self._best[:, 4].astype(int), self._yaws[1] / 2
        miss = (_MISS * self._grid.cell) ** 2 + (turn * math.hypot(*self._path[0, :2])) ** 2 / 2
        return (
            compose(self._best[:, 1:4], self._path[0]),
            np.diag([miss, miss, turn**2]),
            mounts,
            self._odds[mounts] - math.log(max(self._tried, 1)),
        )

    def _match(self, block: Array) -> Array:
        """The best heading and mount at each mapped place."""
        grid, halo, count = self._grid, self._halo, len(self._path)
        inner = np.mgrid[-halo : _BLOCK + halo, -halo : _BLOCK + halo].reshape(2, -1).T
        cells = block * _BLOCK + inner
        rows = grid.table.read(cells)
        is_tried = ((inner >= 0) & (inner < _BLOCK)).all(1) & (inner.sum(1) % 2 == 0)
        places = np.flatnonzero(is_tried & grid.is_mapped(rows))
        self._tried += len(places) * len(self._yaws)
        if not len(places):
            return np.empty((0, 5))
        # The map's variance adds to the expected misfit, which keeps a sequence on the map.
        patch = np.column_stack([rows[:, :3], (rows[:, :3] ** 2 + rows[:, 3:]).sum(1)])
        met = patch.take(places[:, None] + self._shifts[:, None], axis=0)
        sums = self._weights @ met.reshape(len(self._yaws), len(places), -1).transpose(0, 2, 1)
        size, weight = self._levels.shape[1], self._level_weight
        means, misfits = sums[:, :size], sums[:, size:]
        misfits += float(weight - count) * (means**2).sum(1, keepdims=True)
        misfits -= (2 * weight * self._levels).astype(np.float32) @ means
        misfits += (weight * (self._levels**2).sum(1) - 2 * self._noise * self._odds)[:, None]
        misfits = misfits.reshape(-1, len(places))
        headings, mounts = np.divmod(best := misfits.argmin(0), len(self._odds))
        centres = (cells[places] + 0.5) * grid.cell
        least = misfits[best, np.arange(len(places))]
        return np.column_stack([least, centres, self._yaws[headings], mounts])
