"""Open a bag in whatever state its recorder left it."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rosbags.highlevel import AnyReader

from estimation_nodes.core import FluxnavError, Notices
from estimation_nodes.recordings._salvage import salvage
from estimation_nodes.recordings._typestore import typestore


@contextmanager
def open_bag(path: Path, notices: Notices) -> Iterator[AnyReader]:
    with ExitStack() as stack:
        try:
            is_whole = not path.is_dir() or (path / "metadata.yaml").exists()
            reader = stack.enter_context(_reader([path] if is_whole else _storage_files(path)))
        except FluxnavError:
            raise
        except Exception as error:  # each storage format fails in its own way
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fluxnav-")))
            files = _storage_files(path) if path.is_dir() else [path]
            if not (
                readable := [found for file in files if (found := _mended(file, scratch, notices))]
            ):
                raise FluxnavError(
                    f"cannot open the bag {path}: {error} If its recording was cut off, "
                    "try `ros2 bag reindex`, `mcap recover` or `rosbag reindex`."
                ) from error
            if readable == files:
                notices.warn("bag_metadata", f"Read {path} without its metadata: {error}")
            reader = stack.enter_context(_reader(readable))
        yield reader


def _reader(paths: list[Path]) -> AnyReader:
    return AnyReader(paths, default_typestore=typestore())


def _storage_files(folder: Path) -> list[Path]:
    files = [file for file in folder.iterdir() if file.suffix in (".db3", ".mcap")]
    if not files:
        raise FluxnavError(f"{folder} is a folder without .db3 or .mcap files")
    return sorted(files, key=lambda file: [int(n) for n in re.findall(r"\d+", file.stem)])


def _mended(file: Path, scratch: Path, notices: Notices) -> Path | None:
    """The file itself if it is whole, else a copy of its beginning if that holds any message."""
    with suppress(Exception), _reader([file]):
        return file
    with suppress(Exception):
        salvage(file, copy := scratch / file.name)
        with _reader([copy]) as reader:
            if reader.message_count:
                seconds = reader.duration / 1e9
                notices.warn("bag_cut", f"{file} is cut off; read its first {seconds:.1f} s.")
                return copy
    notices.warn("bag_lost", f"Nothing in {file} can be read.")
    return None
