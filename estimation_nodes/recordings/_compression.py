"""Bag files and messages that were compressed, by rosbag2 or by hand."""

from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

_MODULES = {".zstd": "zstd", ".zst": "zstd", ".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_UNFINISHED = ".active"  # rosbag's, until it closes the file
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_BLOCK = 1 << 14  # bytes; a cut costs the block that it falls in


def inner_name(path: Path) -> Path:
    """log.mcap for log.mcap.zstd."""
    return path.with_suffix("") if path.suffix in (*_MODULES, _UNFINISHED) else path


def unpack(path: Path, folder: Path) -> Path:
    """The file under its inner name; in `folder`, unless it is plain. Of a cut one, its start."""
    if path == inner_name(path):
        return path
    target = folder / inner_name(path).name
    if path.suffix == _UNFINISHED:
        target.symlink_to(path.absolute())
        return target
    name = _MODULES[path.suffix]
    module = _zstd() if name == "zstd" else import_module(name)
    with path.open("rb") as packed, module.open(packed, "rb") as source, target.open("wb") as plain:
        while True:
            try:
                block = source.read(_BLOCK)
            except Exception:  # cut off or damaged, which shows when the rest is opened
                break
            if not plain.write(block):
                break
    return target


def unpack_message(raw: bytes) -> bytes:
    """CDR begins with a zero, so a compressed message is known without the bag's metadata."""
    return _zstd().decompress(raw) if raw[:4] == _ZSTD_MAGIC else raw


@cache
def _zstd() -> ModuleType:
    """rosbags brings one of these, depending on its version and Python's."""
    for name in ("compression.zstd", "backports.zstd"):
        with suppress(ImportError):
            return import_module(name)
    return import_module("zstandard")
