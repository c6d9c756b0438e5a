"""Open a bag in whatever state its recorder left it."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import yaml

from estimation_nodes.core import FluxnavError, Notices, file_watch
from estimation_nodes.recordings._compression import inner_name, unpack
from estimation_nodes.recordings._salvage import salvage, with_journal
from estimation_nodes.recordings._storage import Storage, open_storage


@contextmanager
def open_bag(path: Path, notices: Notices) -> Iterator[list[Storage]]:
    """Its files that can be read, in order."""
    files = _storage_files(path, notices) if path.is_dir() else [path]
    file_watch().read.update([path, *files])
    with ExitStack() as stack:
        storages, failures = [], {}
        for file in files:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fluxnav-")))
            plain = with_journal(unpack(file, scratch), scratch)
            try:
                storages.append(stack.enter_context(open_storage(plain)))
            except Exception as error:  # each storage format fails in its own way
                if storage := _beginning(plain, scratch, stack):
                    seconds = (storage.end - storage.start) / 1e9
                    notices.warn("bag_cut", f"{file} is cut off; read its first {seconds:.1f} s.")
                    storages.append(storage)
                else:
                    failures[file] = str(error).rstrip(".")
        if not storages:
            raise FluxnavError(
                f"cannot open the bag {path}: {failures[files[0]]}. If its recording was cut off, "
                "try `ros2 bag reindex`, `mcap recover` or `rosbag reindex`."
            )
        for file, reason in failures.items():
            notices.warn("bag_lost", f"Nothing in {file} can be read: {reason}.")
        yield storages


def _storage_files(folder: Path, notices: Notices) -> list[Path]:
    # Of a file and its compressed copy, the latter may be unfinished, so the plain one wins.
    found = {inner_name(file).name: file for file in sorted(folder.iterdir(), reverse=True)}
    files = {name: file for name, file in found.items() if name.endswith((".db3", ".mcap"))}
    if not files:
        raise FluxnavError(f"{folder} is a folder without .db3 or .mcap files")
    listed = _listed_files(folder / "metadata.yaml", notices)
    if present := [files[name] for name in listed if name in files]:
        if missing := [name for name in listed if name not in files]:
            notices.warn("bag_missing", f"{folder} lacks {', '.join(missing)}; reading the rest.")
        return present
    order = sorted(files, key=lambda name: [int(n) for n in re.findall(r"\d+", Path(name).stem)])
    return [files[name] for name in order]


def _listed_files(metadata: Path, notices: Notices) -> list[str]:
    """All else that the metadata says is in the files too."""
    if not metadata.exists():
        return []
    try:
        content = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        return [inner_name(Path(name)).name for name in content["relative_file_paths"]]
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError, RecursionError):
        notices.warn("bag_metadata", f"{metadata} is damaged; reading the bag without it.")
        return []


def _beginning(file: Path, scratch: Path, stack: ExitStack) -> Storage | None:
    """A copy of what is whole in the file, if that holds any message."""
    with suppress(Exception):
        salvage(file, copy := scratch / f"whole-{file.name}")
        storage = stack.enter_context(open_storage(copy))
        return storage if storage.channels else None
    return None
