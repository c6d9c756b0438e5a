"""A table over a floor whose square tiles are filled in when they are first read."""

from collections.abc import Callable

import numpy as np

from estimation_nodes.core import Array

SIDE = 10  # cells along a tile
_KEY_STRIDE = 1 << 32
_CELLS = np.mgrid[:SIDE, :SIDE].reshape(2, -1).T
_MISSING, _BLANK = -2, -1  # slots
_TILES_AT_ONCE = 200


class Tiles:
    def __init__(
        self,
        positions: Array,
        margin: float,
        cell: float,
        tabulate: Callable[[Array], Array],
        blank: Array,
        capacity: int | None = None,
    ) -> None:
        """Covers `margin` around the positions; elsewhere it reads `blank`.

        `tabulate` gives a row for each cell's centre, for whole tiles at a time. Beyond `capacity`
        tiles, those that have gone unread longest are dropped.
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
        capacity = min(capacity or len(self._keys), len(self._keys))
        self._slots = np.full(len(self._keys), _MISSING)
        self._owners, self._read_at = np.full(capacity, -1), np.zeros(capacity + 1, np.int64)
        self._table = np.empty((capacity + 1, SIDE**2, len(blank)), np.float32)
        self._table[_BLANK], self._reads = blank, 0

    def centres(self, tiles: Array) -> Array:
        return ((tiles[:, None] * SIDE + _CELLS).reshape(-1, 2) + 0.5) * self.cell

    def read(self, cells: Array, most_new: int | None = None) -> Array:
        """If over `most_new` tiles are missing, those least asked for read as blank for now."""
        tiles, inner = np.divmod(cells, SIDE)
        keys, within = tiles[:, 0] * _KEY_STRIDE + tiles[:, 1], inner[:, 0] * SIDE + inner[:, 1]
        found = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        slots = np.where(self._keys[found] == keys, self._slots[found], _BLANK)
        lacking, slots = np.flatnonzero(slots == _MISSING), np.maximum(slots, _BLANK)
        self._reads += 1
        self._read_at[slots] = self._reads
        values = self._table.reshape(-1, self._table.shape[2]).take(slots * SIDE**2 + within, 0)
        if len(lacking):
            missing, counts = np.unique(found[lacking], return_counts=True)
            missing, at_once = missing[np.argsort(-counts)[:most_new]], len(self._owners)
            for start in range(0, len(missing), at_once := min(at_once, _TILES_AT_ONCE)):
                self._fill(batch := missing[start : start + at_once])
                now = lacking[np.isin(found[lacking], batch)]
                values[now] = self._table[self._slots[found[now]], within[now]]
        return values

    def fill(self, most: int) -> bool:
        """Tabulate some of the missing tiles; says whether that was all."""
        missing = np.flatnonzero(self._slots == _MISSING)
        if len(missing):
            self._fill(missing[:most])
        return len(missing) <= most

    def _fill(self, numbers: Array) -> None:
        rows = self._tabulate(self.centres(self.tiles[numbers]))
        slots = np.argpartition(self._read_at[:-1], len(numbers) - 1)[: len(numbers)]
        dropped = self._owners[slots]
        self._slots[dropped[dropped >= 0]] = _MISSING
        self._slots[numbers], self._owners[slots] = slots, numbers
        self._reads += 1
        self._read_at[slots] = self._reads
        self._table[slots] = rows.reshape(len(numbers), SIDE**2, -1)
