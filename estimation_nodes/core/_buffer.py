"""An array that grows at its end in amortised constant time."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from estimation_nodes.core._geometry import Array


class Buffer:
    def __init__(self, dtype: DTypeLike = float, *shape: int) -> None:
        self._storage = np.zeros((256, *shape), dtype)
        self._length = 0

    def __len__(self) -> int:
        return self._length

    @property
    def values(self) -> Array:
        """A view, valid until the next addition."""
        return self._storage[: self._length]

    def copy(self) -> "Buffer":
        other = Buffer()
        other._storage, other._length = self._storage[: self._length + 1].copy(), self._length
        return other

    def append(self, row: ArrayLike | tuple[object, ...]) -> None:
        self._grow(1)
        self._storage[self._length - 1] = row

    def extend(self, rows: Array) -> None:
        self._grow(len(rows))
        self._storage[self._length - len(rows) : self._length] = rows

    def _grow(self, count: int) -> None:
        self._length += count
        while self._length > len(self._storage):
            self._storage = np.concatenate([self._storage, np.zeros_like(self._storage)])
