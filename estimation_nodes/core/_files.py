"""Write files whole or not at all, and read text however it was saved."""

import codecs
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._geometry import Array
from estimation_nodes.core._watch import file_watch

_LARGEST_ARCHIVE = 2 << 30  # bytes unpacked; a map of over 3000 km of path
_SAMPLE = 1 << 16


@contextmanager
def atomic_write(path: Path) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path` only once it is complete and on disk."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with file_watch().placing(path):
                temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise FluxnavError(f"cannot write {path}: {error.strerror or error}") from error


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode(errors="replace"))


def unused_path(path: Path) -> Path:
    """`name.1.suffix`, or the first higher number that is free."""
    number = 1
    while (candidate := path.with_suffix(f".{number}{path.suffix}")).exists():
        number += 1
    return candidate


def copy_aside(path: Path) -> None:
    """Under a numbered name. A copy, so that `path` itself is never missing."""
    with atomic_write(unused_path(path)) as file:
        file.write(path.read_bytes())


def path_inside(folder: Path, name: str, suffix: str, parameter: str) -> Path:
    """Anyone on the network can call a service, so no name may lead out of the folder."""
    try:
        path = (folder / (name.removesuffix(suffix) + suffix)).resolve()
    except (OSError, ValueError, RuntimeError) as error:
        raise FluxnavError(f"{name[:80]!r} is not a usable name: {error}") from error
    if not name.strip() or not path.is_relative_to(folder):
        raise FluxnavError(f"{name[:80]!r} does not name a file inside {parameter}, {folder}")
    return path


def open_text(path: Path) -> IO[str]:
    """Open a file in the encoding that its first bytes reveal."""
    file_watch().read.add(path)
    try:
        with path.open("rb") as file:
            encoding = _encoding(file.read(_SAMPLE))
        return path.open(encoding=encoding, errors="replace")
    except OSError as error:
        raise FluxnavError(f"cannot read {path}: {error.strerror}") from error


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) > 0:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def read_arrays(path: Path, noun: str) -> dict[str, Array]:
    file_watch().read.add(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _LARGEST_ARCHIVE:
                raise FluxnavError(f"{path} unpacks to over 2 GiB, too large for a {noun}")
        with np.load(path, allow_pickle=False) as arrays:
            return {name: np.asarray(arrays[name]) for name in arrays.files}
    except OSError as error:
        raise FluxnavError(f"cannot read {path}: {error.strerror or error}") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        EOFError,
        MemoryError,
        RuntimeError,
    ) as error:
        raise FluxnavError(f"{path} is not a fluxnav {noun}, or is damaged: {error}") from error


def resource(folder: str) -> Path:
    """A data folder of the repository's root, which installers copy into the package."""
    package = Path(__file__).parent.parent
    installed = package / "_data" / folder
    return installed if installed.is_dir() else package.parent / folder
