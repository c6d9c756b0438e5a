"""An output folder: it holds one run, and nothing in it is lost that was read or is the user's."""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import count, filterfalse
from pathlib import Path

from estimation_nodes.cli._earlier_run import (
    BAG,
    MANIFEST,
    UNVERIFIED,
    digest,
    manifest_text,
    own_files,
)
from estimation_nodes.core import FluxnavError, Notices, watching_files, write_text

_ARCHIVE = "earlier"
# A robot's parameters name these, and both `calibrate` commands have the same default folder.
_CALIBRATIONS = ("calibration.yaml", "array*.yaml")
_MAPS = ("map*.npz", "occupancy.*")
_WORTH_KEEPING = (*_MAPS, "model.npz", *_CALIBRATIONS)


class ResultFolder:
    """The earlier run makes way when this one's first file is ready, and not before."""

    def __init__(self, path: Path, read: Collection[Path], notices: Notices) -> None:
        """`read` grows as the command opens its inputs."""
        # Found out now, rather than after a long replay.
        existing = next(part for part in (path, *path.absolute().parents) if os.path.exists(part))
        if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
            raise FluxnavError(f"cannot write to {path}: {existing} is not a writable folder")
        self._path, self._read, self._notices = path, read, notices
        self._earlier = own_files(path)
        self._written: dict[str, str] = {}
        self._removed: list[str] = []

    def objection(self, path: Path) -> str:
        """Why nothing may be written there, or an empty string."""
        if not os.path.lexists(path):
            return ""
        if self._is_read(path):
            return f"{path} is an input, and a result would replace it"
        if self._holds(path) and path.name not in self._earlier | self._written:
            return f"{path} is in the way of a result, and is not one that fluxnav left there"
        return ""

    def require_room(self, path: Path) -> None:
        if objection := self.objection(path):
            raise FluxnavError(f"{objection}; move it, or choose another --out")

    @contextmanager
    def placing(self, path: Path) -> Iterator[None]:
        self.require_room(path)
        if not self._holds(path):
            yield
            return
        leaving = set() if self._written else set(self._earlier) - self._staying()
        for name in sorted(leaving | ({path.name} & set(self._earlier))):
            self._retire(name)
        yield
        self._written[path.name] = digest(path)
        with watching_files():  # the manifest does not list itself
            write_text(self._path / MANIFEST, manifest_text(self._earlier | self._written))

    def account_for_earlier_run(self, still_to_come: Collection[str]) -> None:
        """Tell of the files that went without a successor, and of those that stay."""
        if gone := sorted(set(self._removed) - {*self._written, *still_to_come}):
            self._notices.inform("removed", f"Removed an earlier run's {', '.join(gone)}.")
        if self._written and self._earlier:
            text = f"Left in place, from an earlier run: {', '.join(sorted(self._earlier))}."
            self._notices.inform("left", text)
        bag = self._path / BAG
        if bag.is_dir() and BAG not in self._earlier | self._written and not self._is_read(bag):
            self._notices.inform("other_bag", f"{bag} is not from this run.")

    def _staying(self) -> set[str]:
        """Calibrations, inputs, and the other parts of a map that is an input."""
        read = {name for name in self._earlier if self._is_read(self._path / name)}
        kinds = _CALIBRATIONS + _MAPS * any(_is_among(name, _MAPS) for name in read)
        return read | {name for name in self._earlier if _is_among(name, kinds)}

    @cached_property
    def _archive(self) -> Path:
        """A folder for each run, so that files which name each other still can."""
        folders = (self._path / _ARCHIVE / str(number) for number in count(1))
        (folder := next(filterfalse(os.path.lexists, folders))).mkdir(parents=True)
        return folder

    def _retire(self, name: str) -> None:
        path, known = self._path / name, self._earlier.pop(name)
        if not path.exists():
            return
        if known == UNVERIFIED or _is_among(name, _WORTH_KEEPING) or digest(path) != known:
            kept = shutil.move(path, self._archive / name)
            self._notices.inform(f"kept_{name}", f"Kept the earlier {name} as {kept}.")
            return
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
        self._removed.append(name)

    def _holds(self, path: Path) -> bool:
        return os.path.realpath(path.parent) == os.path.realpath(self._path)

    def _is_read(self, path: Path) -> bool:
        read = {identity for source in self._read for identity in _identities(source)}
        return not read.isdisjoint(_identities(path, of_all_files=True))


def _identities(path: Path, of_all_files: bool = False) -> Iterator[tuple[int, int]]:
    """The same through any link. Of a folder that is read, only a bag's files count."""
    parts = [path]
    if os.path.isdir(path):
        parts += [
            part
            for part in path.iterdir()
            if of_all_files or {".mcap", ".db3"} & {*part.suffixes} or part.name == "metadata.yaml"
        ]
    for part in filter(os.path.exists, parts):
        status = part.stat()
        yield status.st_dev, status.st_ino


def _is_among(name: str, patterns: Collection[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)
