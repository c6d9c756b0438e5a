"""A map as the library's users see it."""

from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from estimation_nodes.core import MICROTESLA, Array, FluxnavError
from estimation_nodes.maps._file import load_map, save_map
from estimation_nodes.maps._map import Map


class FieldMap:
    """A map with all its layers, as `fluxnav slam`, `fluxnav map` and the nodes save it."""

    def __init__(self, _map: Map) -> None:
        self._map = _map

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "FieldMap":
        return cls(load_map(Path(path)))

    def save(self, path: str | PathLike[str]) -> None:
        save_map(self._map, Path(path))

    def predict(self, points: ArrayLike) -> tuple[Array, Array]:
        """The field at (n, 3) points, and the standard deviation of a new reading; in tesla."""
        if (gp_map := self._map.gp_map) is None:
            raise FluxnavError("the map holds no magnetic field; it was made without one")
        places = np.asarray(points, float)
        if places.ndim != 2 or places.shape[1] != 3 or not (np.abs(places) < 1e9).all():
            raise FluxnavError("points must be an (n, 3) array of finite coordinates in metres")
        mean, variance = gp_map.predict(places)
        deviation = np.sqrt(variance + gp_map.model.reading_variance)
        return mean * MICROTESLA, deviation * MICROTESLA
