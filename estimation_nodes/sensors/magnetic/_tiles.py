"""A table over a floor whose square tiles are filled in when they are first read."""

from collections.abc import Callable

import numpy as np

from estimation_nodes.core import Array

SIDE = 10  # cells along a tile
_KEY_STRIDE = 1 << 32
_CELLS = np.mgrid[:SIDE, :SIDE].reshape(2, -1).T


class Tiles:
    def __init__(
        self,
        positions: Array,
        margin: float,
        cell: float,
        tabulate: Callable[[Array], Array],
        blank: Array,
    ) -> None:
        """Covers `margin` around the positions; elsewhere it reads `blank`.

        `tabulate` gives a row for each cell's centre, for whole tiles at a time.
        """
        self.cell, self._tabulate = cell, tabulate
        offsets = np.linspace(-margin, margin, int(np.ceil(2 * margin / (cell * SIDE))) + 1)
        columns, rows = (
            np.floor((values[:, None] + offsets) / (cell * SIDE)).astype(np.int64)
            for values in positions.T
        )
        self._keys = np.unique(columns[:, :, None] * _KEY_STRIDE + rows[:, None])
        column = (self._keys + _KEY_STRIDE // 2) // _KEY_STRIDE
        self.tiles = np.column_stack([column, self._keys - column * _KEY_STRIDE])
        self._is_missing = np.append(np.ones(len(self._keys), bool), False)
        self._table = np.empty((len(self._keys) + 1, SIDE**2, len(blank)), np.float32)
        self._table[-1] = blank

    def read(self, cells: Array) -> Array:
        tiles, inner = np.divmod(cells, SIDE)
        keys, within = tiles[:, 0] * _KEY_STRIDE + tiles[:, 1], inner[:, 0] * SIDE + inner[:, 1]
        found = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        slots = np.where(self._keys[found] == keys, found, -1)
        if (is_missing := self._is_missing[slots]).any():
            self._fill(np.unique(slots[is_missing]))
        return np.asarray(self._table[slots, within])

    def fill(self, most: int) -> bool:
        """Tabulate some of the missing tiles, and say whether that was all."""
        if len(missing := np.flatnonzero(self._is_missing)):
            self._fill(missing[:most])
        return len(missing) <= most

    def _fill(self, numbers: Array) -> None:
        centres = ((self.tiles[numbers, None] * SIDE + _CELLS).reshape(-1, 2) + 0.5) * self.cell
        self._table[numbers] = self._tabulate(centres).reshape(len(numbers), SIDE**2, -1)
        self._is_missing[numbers] = False
