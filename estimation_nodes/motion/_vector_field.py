"""Recursive identification of a vector field on a grid (Simão, Barão and Marques)."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dger
from scipy.spatial.distance import cdist

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.filters import (
    finite_numbers,
    read_archive,
    require_positive,
    rows,
    stored,
    vector,
    write_archive,
)

_INTERPOLATIONS = ("linear", "inverse_distance")
_POWER = 4  # of the inverse distance
_SOFTENING = 1e-6  # of the node spacing; keeps the weight finite on a node
_MOST_NODES = 5_000  # whose covariance takes 200 MB


class VectorField:
    """A vector at each node of a grid from `low` to `high`, with `shape` nodes along the axes.

    `noise_variance` is that of an observed vector's components, and `neighbour_variance` that of
    the difference between neighbouring nodes beforehand. The estimate is the batch MAP solution
    whatever the order of the data, and an update costs the same however many came before.
    """

    def __init__(
        self,
        low: ArrayLike,
        high: ArrayLike,
        shape: Sequence[int],
        *,
        noise_variance: float = 1.0,
        neighbour_variance: float = 100.0,
        interpolation: str = "linear",
    ) -> None:
        counts = finite_numbers("shape", shape).ravel()
        if (counts < 2).any() or (counts % 1).any() or counts.prod() > _MOST_NODES:
            raise FluxnavError(f"shape needs 2 or more nodes per axis and {_MOST_NODES} at most")
        self._shape = tuple(map(int, counts))
        self._low, self._high = vector("low", low, len(counts)), vector("high", high, len(counts))
        if not (self._low < self._high).all():
            raise FluxnavError("high must be above low on every axis")
        if interpolation not in _INTERPOLATIONS:
            raise FluxnavError(f"interpolation must be one of {', '.join(_INTERPOLATIONS)}")
        require_positive(noise_variance=noise_variance, neighbour_variance=neighbour_variance)
        self._noise, self._neighbour = noise_variance, neighbour_variance
        self._interpolation = interpolation
        self._spacing = (self._high - self._low) / (counts - 1)
        self._vectors = np.zeros(_indices(self._shape).shape)
        # Until the first datum the prior leaves the mean vector free, so it has no covariance.
        self._covariance: Array | None = None

    @property
    def nodes(self) -> Array:
        return self._low + self._spacing * _indices(self._shape)

    @property
    def vectors(self) -> Array:
        """The estimate at each of `nodes`."""
        return self._vectors.copy()

    @property
    def variances(self) -> Array:
        """Of each component of `vectors`; infinite before the first update."""
        if self._covariance is None:
            return np.full(len(self._vectors), np.inf)
        return self._covariance.diagonal().copy()

    def update(self, positions: ArrayLike, vectors: ArrayLike, weight: float = 1.0) -> None:
        """Learn from one observed vector, or a row each of several; each counts `weight` times."""
        require_positive(weight=weight)
        places = rows("positions", positions, len(self._shape))
        observed = rows("vectors", vectors, len(self._shape))
        if len(places) != len(observed):
            raise FluxnavError(f"there are {len(places)} positions and {len(observed)} vectors")
        for place, value in zip(places, observed, strict=True):
            self._learn(self._weights(place[None])[0], value, self._noise / weight)

    def predict(self, positions: ArrayLike) -> tuple[Array, Array]:
        """The field at (n, dimensions) positions, and at each the variance of a component."""
        return self._evaluate(self._weights(rows("positions", positions, len(self._shape))))

    def save(self, path: str | PathLike[str]) -> None:
        settings = [self._noise, self._neighbour, _INTERPOLATIONS.index(self._interpolation)]
        arrays = {
            "grid": np.array([self._low, self._high, self._shape]),
            "settings": np.array(settings),
            "vectors": self._vectors,
        }
        if self._covariance is not None:
            arrays["covariance"] = self._covariance
        write_archive(path, "VectorField", arrays)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "VectorField":
        arrays = read_archive(path, "VectorField")
        low, high, shape = stored(arrays, "grid", 3, None)
        noise, neighbour, choice = stored(arrays, "settings", 3).tolist()
        field = cls(
            low,
            high,
            shape,
            noise_variance=noise,
            neighbour_variance=neighbour,
            interpolation=dict(enumerate(_INTERPOLATIONS)).get(choice, ""),
        )
        if "covariance" in arrays:
            count = len(field._vectors)
            vectors = stored(arrays, "vectors", count, len(shape))
            field._restore(vectors, stored(arrays, "covariance", count, count))
        return field

    def _restore(self, vectors: Array, covariance: Array) -> None:
        try:
            np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError as error:
            raise FluxnavError("the model is damaged: a covariance is indefinite") from error
        self._vectors, self._covariance = vectors.copy(), np.array(covariance, order="F")

    def _weights(self, places: Array) -> Array:
        """Of every node at each place; they sum to 1."""
        if self._interpolation == "linear":
            cells = np.clip((places - self._low) / self._spacing, 0, np.subtract(self._shape, 1))
            hats = [
                np.maximum(1 - np.abs(along[:, None] - np.arange(count)), 0)
                for along, count in zip(cells.T, self._shape, strict=True)
            ]
            return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), hats)
        distances = cdist(places, self.nodes) + _SOFTENING * self._spacing.min()
        weights = (distances.min(1, keepdims=True) / distances) ** _POWER
        return weights / weights.sum(1, keepdims=True)

    def _evaluate(self, weights: Array) -> tuple[Array, Array]:
        if self._covariance is None:
            return weights @ self._vectors, np.full(len(weights), np.inf)
        return weights @ self._vectors, (weights @ self._covariance * weights).sum(1)

    def _learn(self, weights: Array, value: Array, noise: float) -> None:
        if self._covariance is None:
            # One datum fixes the mean vector and says nothing of the differences.
            spread = self._neighbour * _difference_covariance(self._shape)
            shared = spread @ weights
            relative = spread - shared - shared[:, None] + weights @ shared
            self._covariance = np.asfortranarray(relative + noise)
            self._vectors[:] = value
            return
        shared = self._covariance @ weights
        total = noise + weights @ shared
        self._vectors += np.outer(shared / total, value - weights @ self._vectors)
        root = shared / np.sqrt(total)
        self._covariance = dger(-1.0, root, root, a=self._covariance, overwrite_a=True)


@lru_cache(maxsize=8)
def _indices(shape: tuple[int, ...]) -> Array:
    return np.indices(shape).reshape(len(shape), -1).T


@lru_cache(maxsize=2)
def _difference_covariance(shape: tuple[int, ...]) -> Array:
    """The inverse of the grid's Laplacian, up to a constant. Diagonal neighbours count."""
    adjacent = cdist(_indices(shape), _indices(shape), "chebyshev") == 1
    return np.linalg.inv(np.diag(adjacent.sum(1)) - adjacent + 1 / len(adjacent))
