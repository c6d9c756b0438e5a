"""A linear model as people type it, in YAML or JSON."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from estimation_nodes.core import (
    Array,
    FluxnavError,
    open_text,
    read_yaml,
    require_version,
    suggestion,
    within,
)

VERSION = 1
_NAMES = ("A", "S", "B", "density", "input_matrix", "dt", "method", "version")
_LONGEST = 1 << 22  # characters of JSON


def read_model(path: Path) -> dict[str, Any]:
    """The keyword arguments of `discretize` that the file gives."""
    spellings = {name.lower(): name for name in _NAMES}
    entries: dict[str, Any] = {}
    for key, value in (_read_json(path) or read_yaml(path)).items():
        if (name := spellings.get(str(key).strip().lower())) is None:
            raise FluxnavError(f"{path}: unknown entry '{key}'. {suggestion(str(key), _NAMES)}")
        if name in entries:
            raise FluxnavError(f"{path}: '{name}' is given twice")
        if value is not None:
            is_numeric = name not in ("method", "version")
            entries[name] = _numbers(value, f"{path}: {name}") if is_numeric else value
    with within(path):
        require_version(entries.pop("version", VERSION), VERSION)
    if not isinstance(entries.get("method", ""), str):
        raise FluxnavError(f"{path}: method must be a name")
    if "A" not in entries:
        raise FluxnavError(f"{path} lacks the matrix A")
    return entries


def _read_json(path: Path) -> dict[str, Any]:
    """Empty if it is not JSON. YAML reads most JSON, but not if it is indented with tabs."""
    with open_text(path) as file, suppress(ValueError, RecursionError):
        pairs = json.loads(file.read(_LONGEST), object_pairs_hook=tuple)
        if isinstance(pairs, tuple) and len(dict(pairs)) == len(pairs):
            return dict(pairs)
    return {}


def _numbers(value: object, place: str) -> Array:
    if not isinstance(value, list):
        return np.array(_number(value, place))
    if not any(isinstance(row, list) for row in value):
        return np.array([_number(cell, place) for cell in value])
    lengths = {len(row) if isinstance(row, list) else -1 for row in value}
    if len(lengths) > 1:
        raise FluxnavError(f"{place} has rows of different lengths; write decimals with a point")
    return np.array([[_number(cell, place) for cell in row] for row in value])


def _number(cell: object, place: str) -> float:
    # YAML takes 1e-3 for text.
    if isinstance(cell, int | float | str) and not isinstance(cell, bool):
        with suppress(ValueError, OverflowError):
            return float(cell.replace("\u2212", "-") if isinstance(cell, str) else cell)
    shown = repr(cell)[:40] if isinstance(cell, str | int) else f"a {type(cell).__name__}"
    raise FluxnavError(f"{place} holds {shown}, where a number belongs")
