"""How things move through a place of unknown extent. Points and velocities are complex numbers.

One vector field would average the two ways along a corridor to nothing, so each of eight headings
has its own. The fields come in patches, made where something has moved.
"""

import cmath
import math
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.filters import stored
from estimation_nodes.motion._vector_field import VectorField

_HEADINGS = 8
_CELLS = 6  # along a patch, which also learns from one cell beyond each edge
_SIDE = _CELLS + 3
_NOISE = 0.02  # (m/s)² of one second of one target's velocity around the flow
_NEIGHBOURS = 1.0  # (m/s)²
_UNKNOWN = 0.4  # (m/s)²; the variance a cell or so from the nearest path
_SHOWN = 0.8  # the confidence at which a node gets an arrow


class FlowMap:
    def __init__(self, resolution: float, max_patches: int) -> None:
        self._resolution, self._max_patches = resolution, max_patches
        self._patches: dict[tuple[int, int, int], VectorField] = {}
        self._grid = _empty_patch()

    def __len__(self) -> int:
        return len(self._patches)

    def add(self, place: complex, velocity: complex, duration: float) -> bool:
        """False if that needed a patch for which there is no room."""
        cell, fitted = place / self._resolution, True
        reach = ({(along + side) // _CELLS for side in (-1, 1)} for along in (cell.real, cell.imag))
        for (column, row), (heading, share) in product(product(*reach), _headings(velocity)):
            key = int(column), int(row), heading
            if key not in self._patches and len(self) < self._max_patches:
                self._patches[key] = _empty_patch()
            if patch := self._patches.get(key):
                local = cell.real - _CELLS * column, cell.imag - _CELLS * row
                patch.update(local, (velocity.real, velocity.imag), share * duration)
            fitted &= patch is not None
        return fitted

    def at(self, place: complex, velocity: complex) -> tuple[complex, float]:
        """The flow for something with this heading, and a confidence from 0 to 1."""
        cell = place / self._resolution
        (column, x), (row, y) = divmod(cell.real, _CELLS), divmod(cell.imag, _CELLS)
        flow, confidence, weights = 0j, 0.0, None
        for heading, share in _headings(velocity):
            if patch := self._patches.get((int(column), int(row), heading)):
                weights = self._grid._weights(np.array([[x, y]])) if weights is None else weights
                vectors, variances = patch._evaluate(weights)
                trust = share * max(1 - float(variances[0]) / _UNKNOWN, 0)
                flow, confidence = flow + trust * complex(*vectors[0]), confidence + trust
        return (flow / confidence if confidence else 0j), confidence

    def arrows(self) -> Array:
        """Rows of x, y, vx, vy and deviation. A flow feeds two headings; the nearer draws it."""
        nodes, found = self._grid.nodes, [np.empty((0, 5))]
        inside = ((nodes >= 0) & (nodes < _CELLS)).all(1)
        for (column, row, heading), patch in self._patches.items():
            vectors, variances = patch.vectors, patch.variances
            nearest = np.round(np.arctan2(*vectors.T[::-1]) / math.tau * _HEADINGS) % _HEADINGS
            shown = inside & (nearest == heading) & (variances < (1 - _SHOWN) * _UNKNOWN)
            places = self._resolution * (nodes + _CELLS * np.array([column, row]))
            found.append(np.column_stack([places, vectors, np.sqrt(variances)])[shown])
        return np.vstack(found)

    def arrays(self) -> dict[str, Array]:
        patches = self._patches.values()
        return {
            "resolution": np.array(self._resolution),
            "patches": np.array(list(self._patches)),
            "vectors": np.array([patch.vectors for patch in patches]),
            "covariances": np.array([patch._covariance for patch in patches]),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], max_patches: int) -> "FlowMap":
        flow = cls(float(stored(arrays, "resolution", lowest=1e-3)), max_patches)
        keys, nodes = stored(arrays, "patches", None, 3), _SIDE**2
        for (column, row, heading), vectors, covariance in zip(
            keys,
            stored(arrays, "vectors", len(keys), nodes, 2),
            stored(arrays, "covariances", len(keys), nodes, nodes),
            strict=True,
        ):
            patch = flow._patches[int(column), int(row), int(heading)] = _empty_patch()
            patch._restore(vectors, covariance)
        return flow


def _empty_patch() -> VectorField:
    return VectorField(
        (-1, -1),
        (_CELLS + 1, _CELLS + 1),
        (_SIDE, _SIDE),
        noise_variance=_NOISE,
        neighbour_variance=_NEIGHBOURS,
    )


def _headings(velocity: complex) -> Iterator[tuple[int, float]]:
    """The headings on either side, each with its share."""
    below, rest = divmod(cmath.phase(velocity) / math.tau * _HEADINGS, 1)
    for offset, share in enumerate((1 - rest, rest)):
        if share > 0.01:
            yield int(below + offset) % _HEADINGS, share
