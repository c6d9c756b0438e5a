"""The one folder in which a node keeps its maps."""

from pathlib import Path

from estimation_nodes.core import FluxnavError, copy_aside, path_inside, unused_path
from estimation_nodes.field._map import GpMap, load_map, save_map

_SUFFIX = ".npz"


class MapFolder:
    def __init__(self, folder: str) -> None:
        self._folder = Path(folder).expanduser().resolve()

    def path(self, name: str) -> Path:
        return path_inside(self._folder, name, _SUFFIX, "map_directory")

    def save(self, gp_map: GpMap, name: str, overwrite: bool) -> Path:
        path = self.path(name)
        if not overwrite and _size(path) > len(gp_map.positions):
            raise FluxnavError(f"{path} holds a fuller map; choose another name, or set overwrite")
        save_map(gp_map, path)
        return path

    def keep(self, gp_map: GpMap, name: str) -> Path:
        """Save unasked, destroying nothing: the fuller map gets the name, the other a number."""
        path = self.path(name)
        if path.exists():
            if _size(path) > len(gp_map.positions):
                return self.set_aside(gp_map, name)
            copy_aside(path)
        save_map(gp_map, path)
        return path

    def set_aside(self, gp_map: GpMap, name: str) -> Path:
        path = unused_path(self.path(name))
        save_map(gp_map, path)
        return path


def _size(path: Path) -> float:
    """A file that cannot be read, such as one from a newer fluxnav, counts as fuller than any."""
    try:
        return len(load_map(path).positions) if path.exists() else 0
    except (FluxnavError, OSError):
        return float("inf")
