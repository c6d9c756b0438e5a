"""The file of a learned model: named arrays of numbers, with a format, a version and a kind."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from estimation_nodes.core import (
    Array,
    FluxnavError,
    atomic_write,
    read_arrays,
    require_version,
    within,
)

_FORMAT = "fluxnav learned model"
_VERSION = 1
_LARGEST = 1e60


def write_archive(path: str | PathLike[str], kind: str, arrays: Mapping[str, Array]) -> None:
    content = {**arrays, "format": _FORMAT, "version": _VERSION, "kind": kind}
    with atomic_write(Path(path)) as file:
        np.savez_compressed(file, **content)  # type: ignore[arg-type]


def read_archive(path: str | PathLike[str], kind: str) -> dict[str, Array]:
    content = read_arrays(Path(path), "model")
    if str(content.pop("format", "")) != _FORMAT:
        raise FluxnavError(f"{path} is not a fluxnav model")
    with within(path):
        require_version(content.pop("version", "none"), _VERSION)
    if (found := str(content.pop("kind", "nothing"))) != kind:
        raise FluxnavError(f"{path} holds a model of the kind {found}, not {kind}")
    return content


def stored(
    arrays: Mapping[str, Array], name: str, *shape: int | None, lowest: float = -_LARGEST
) -> Array:
    """A checked copy of an array from a file. An axis given as None may have any length."""
    values = arrays.get(name, np.array("missing"))
    if not (
        values.dtype.kind in "fiub"
        and values.ndim == len(shape)
        and all(wanted in (None, found) for wanted, found in zip(shape, values.shape, strict=True))
        and (((values := values.astype(float)) >= lowest) & (values <= _LARGEST)).all()
    ):
        raise FluxnavError(f"the model is damaged: '{name}' is missing or invalid")
    return values
