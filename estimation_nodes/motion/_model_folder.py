"""The one folder in which a node keeps its models."""

from pathlib import Path

from estimation_nodes.core import FluxnavError, copy_aside, path_inside, unused_path
from estimation_nodes.motion._results import LearnedMotion


class ModelFolder:
    def __init__(self, folder: str) -> None:
        self._folder = Path(folder).expanduser().resolve()

    def path(self, name: str) -> Path:
        return path_inside(self._folder, name, ".npz", "model_directory")

    def save(self, model: LearnedMotion, name: str, overwrite: bool) -> Path:
        path = self.path(name)
        if path.exists() and not overwrite:
            raise FluxnavError(f"{path} exists; choose another name, or set overwrite")
        model.save(path)
        return path

    def keep(self, model: LearnedMotion, name: str, origin: Path | None) -> Path:
        """Save unasked. A file in the way gets a number, unless the model grew from it."""
        path = self.path(name)
        if path.exists() and path != origin:
            copy_aside(path)
        model.save(path)
        return path

    def set_aside(self, model: LearnedMotion, name: str) -> Path:
        model.save(path := unused_path(self.path(name)))
        return path
