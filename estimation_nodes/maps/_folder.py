"""The one folder in which a node keeps its maps."""

from pathlib import Path

import numpy as np

from estimation_nodes.core import FluxnavError, copy_aside, path_inside, unused_path
from estimation_nodes.maps._file import load_map, save_map
from estimation_nodes.maps._map import Map

_SUFFIX = ".npz"
_CELL = 0.4  # m
_FULLER = 1.05  # upkeep moves readings a little, so the same ground may cover fewer cells


class MapFolder:
    def __init__(self, folder: str) -> None:
        self._folder = Path(folder).expanduser().resolve()

    def path(self, name: str) -> Path:
        return path_inside(self._folder, name, _SUFFIX, "map_directory")

    def autosave(self, name: str, is_apart: bool = False) -> Path:
        """A map that is apart from the loaded one has a file of its own."""
        return self.path(f"{name.removesuffix(_SUFFIX)}{'.apart' * is_apart}.autosave")

    def save(self, saved: Map, name: str, overwrite: bool) -> Path:
        path = self.path(name)
        if not overwrite and _is_fuller(path, saved):
            raise FluxnavError(f"{path} holds a fuller map; choose another name, or set overwrite")
        save_map(saved, path)
        return path

    def keep(self, saved: Map, name: str) -> Path:
        """Save unasked, destroying nothing: the fuller map gets the name, the other a number."""
        path = self.path(name)
        if path.exists():
            if _is_fuller(path, saved):
                return self.set_aside(saved, name)
            copy_aside(path)
        save_map(saved, path)
        return path

    def set_aside(self, saved: Map, name: str) -> Path:
        path = unused_path(self.path(name))
        save_map(saved, path)
        return path

    def move_aside(self, file: Path, name: str) -> Path:
        return file.rename(unused_path(self.path(name)))


def _is_fuller(path: Path, saved: Map) -> bool:
    """A file that cannot be read, such as one from a newer fluxnav, counts as fuller than any."""
    try:
        return path.exists() and _ground(load_map(path)) > _FULLER * _ground(saved)
    except (FluxnavError, OSError):
        return True


def _ground(saved: Map) -> int:
    """The field's readings tell the floors apart, but end where the magnetometer failed."""
    records = saved.places, *([saved.gp_map.positions] if saved.gp_map else [])
    return max(len(np.unique(np.floor(places / _CELL), axis=0)) for places in records)
