"""The magnetic map: readings at known places, and the model that fills in between them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.field._model import FieldModel, add_level, block_axes
from estimation_nodes.field._neighbours import BREAK, reach

_TILE = 1.0  # m; points in one tile share a factorisation
_READINGS_PER_TILE = 140
_POINTS_AT_ONCE = 2_000
_TILES_AT_ONCE = 500
NO_LEVEL = np.zeros(3)
_OUT_OF_REACH = 4.0  # of the longest length scale

UPKEEP = np.dtype(
    [
        ("passes", np.float32),  # that were averaged into a reading
        ("rival", np.float32, 3),  # µT by which the latest pass still differs from it
        ("change", np.float32),  # µT by which it was replaced since the map was loaded
    ]
)


@dataclass(frozen=True, eq=False)
class GpMap:
    """Readings in the map frame, in microtesla, in the order they were taken."""

    positions: Array
    readings: Array
    travelled: Array
    outlier_variance: Array  # extra variance of each reading
    mean: Array
    model: FieldModel
    planar: bool
    upkeep: Array | None = None  # for each reading, once the map has been thinned

    @cached_property
    def reach(self) -> Array:
        previous = np.append(-1.0, self.travelled[:-1])
        if self.upkeep is not None:  # thinning leaves many short pieces, which cannot all reach far
            previous = np.where(self.travelled - previous > BREAK, self.travelled - 0.1, previous)
        return reach(self.travelled, previous)

    def predict(self, points: Array, level: Array = NO_LEVEL) -> tuple[Array, Array]:
        """Mean and variance of the true field: exact regression on the readings around a tile.

        `level` is the variance, by axis, of a further field that is constant among those readings.
        """
        return self.regress(points, _TILE, self._around, level)

    def regress(
        self, points: Array, tile: float, choose: Callable[[Array], Array], level: Array = NO_LEVEL
    ) -> tuple[Array, Array]:
        """`choose` gives a row of readings, by index, for each tile's centre."""
        points = self.project(points)
        mean = np.tile(self.mean, (len(points), 1))
        variance = np.tile(self.model.prior_variance + level, (len(points), 1))
        radius = _OUT_OF_REACH * max(self.model.lengths)
        near = np.flatnonzero(self.distance(points, radius) < radius)
        if not len(near):
            return mean, variance
        tiles = np.floor(points[near] / tile)
        order = np.lexsort(tiles.T)
        starts = np.flatnonzero(np.diff(tiles[order], axis=0, prepend=np.nan).any(1))
        centres = self.project((tiles[order[starts]] + 0.5) * tile)
        for chosen, members in zip(choose(centres), np.split(near[order], starts[1:]), strict=True):
            factors = self._factorise(chosen, level)
            for part in np.array_split(members, len(members) // _POINTS_AT_ONCE + 1):
                blocks = self.model.blocks(points[part], self.positions[chosen], self.planar)
                for block, (axes, root, whitened) in zip(blocks, factors, strict=True):
                    add_level(block, level[axes])
                    cross = solve_triangular(root, block.T, lower=True, check_finite=False)
                    explained = np.einsum("ij,ij->j", cross, cross)
                    mean[part, axes] += (whitened @ cross).reshape(-1, len(part)).T
                    variance[part, axes] -= explained.reshape(-1, len(part)).T
        return mean, np.maximum(variance, 0)

    def only(self, kept: Array) -> "GpMap":
        """The map of the readings that this mask selects."""
        names = "positions", "readings", "travelled", "outlier_variance", "upkeep"
        parts = {name: getattr(self, name) for name in names}
        return replace(self, **{name: p[kept] for name, p in parts.items() if p is not None})

    def project(self, points: Array) -> Array:
        """A planar map answers for the height of its own readings, whatever is asked."""
        if not self.planar:
            return points
        return np.column_stack([points[:, :2], np.full(len(points), self.positions[0, 2])])

    def distance(self, points: Array, limit: float) -> Array:
        """To the nearest reading; infinite beyond `limit`."""
        return self._tree.query(points, distance_upper_bound=limit)[0]

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.positions)

    @cached_property
    def _ranks(self) -> list[tuple[float, Array, cKDTree]]:
        groups = [(value, np.flatnonzero(self.reach == value)) for value in np.unique(self.reach)]
        return [(value, members, cKDTree(self.positions[members])) for value, members in groups]

    def _around(self, centres: Array) -> Array:
        batches = np.array_split(centres, len(centres) // _TILES_AT_ONCE + 1)
        return np.vstack([self._around_few(batch) for batch in batches])

    def _around_few(self, centres: Array) -> Array:
        found, order = [], []
        for value, members, tree in self._ranks:
            wanted = range(1, min(len(members), _READINGS_PER_TILE) + 1)
            distances, nearest = tree.query(centres, wanted)
            found.append(members[nearest])
            order.append(np.maximum(distances, _TILE / 2 + distances / 4) / value**0.7)
        best = np.argsort(np.hstack(order), axis=1)[:, :_READINGS_PER_TILE]
        return np.take_along_axis(np.hstack(found), best, axis=1)

    def _factorise(self, chosen: Array, level: Array) -> list[tuple[slice, Array, Array]]:
        """For each independent part of the field: its axes, kernel's root and whitened readings."""
        positions, travelled = self.positions[chosen], self.travelled[chosen]
        kernels = self.model.reading_blocks(positions, travelled, self.planar)
        anomalies, factors = self.readings[chosen] - self.mean, []
        for axes, kernel in zip(block_axes(self.planar), kernels, strict=True):
            kernel.flat[:: len(kernel) + 1] += np.resize(self.outlier_variance[chosen], len(kernel))
            add_level(kernel, level[axes])
            root = cholesky(kernel.T, lower=True, overwrite_a=True, check_finite=False)
            values = anomalies[:, axes].T.ravel()
            whitened = solve_triangular(root, values, lower=True, check_finite=False)
            factors.append((axes, root, whitened))
        return factors


_MODEL = tuple(item.name for item in fields(FieldModel))
# Each stored key, and the attribute that it fills.
_ARRAYS = {name: name for name in ("positions", "readings", "travelled", "mean", "planar")} | {
    "doubt": "outlier_variance"
}


def to_arrays(gp_map: GpMap) -> dict[str, Array]:
    """The map as a layer of a map file."""
    content = {key: getattr(gp_map, name) for key, name in _ARRAYS.items()}
    content |= {name: getattr(gp_map.model, name) for name in _MODEL}
    if (upkeep := gp_map.upkeep) is not None:
        content |= {"passes": upkeep["passes"], "rivals": upkeep["rival"]}
        content["_changes"] = upkeep["change"]
    return {name: np.asarray(values) for name, values in content.items()}


def from_arrays(content: Mapping[str, Array]) -> GpMap:
    count, scales = np.size(content.get("travelled", 0)), np.size(content.get("lengths", 0))
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys((*_MODEL, "planar"), ())
    shapes |= {"lengths": (scales,), "variances": (scales,), "mean": (3,), "doubt": (count,)}
    shapes |= {"positions": (count, 3), "readings": (count, 3), "travelled": (count,)}
    shapes |= {"passes": (count,), "rivals": (count, 3)} if "passes" in content else {}
    for name, shape in shapes.items():
        values = content.get(name, np.array("missing"))
        sound = values.shape == shape and values.size > 0 and values.dtype.kind in "fib"
        lowest = 1e-12 if name in _MODEL else 0 if name in ("doubt", "passes") else -1e12
        if not (sound and ((values >= lowest) & (values < 1e12)).all()):
            raise FluxnavError(f"'{name}' is missing or invalid")
    model = {name: content[name].tolist() for name in _MODEL}
    model |= {name: tuple(model[name]) for name in ("lengths", "variances")}
    upkeep = None
    if "passes" in content:
        upkeep = np.zeros(count, UPKEEP)
        upkeep["passes"], upkeep["rival"] = content["passes"], content["rivals"]
        upkeep["change"] = content.get("_changes", 0)
    arrays = {name: content[key].astype(float) for key, name in _ARRAYS.items() if key != "planar"}
    return GpMap(**arrays, model=FieldModel(**model), planar=bool(content["planar"]), upkeep=upkeep)
