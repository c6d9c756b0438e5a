"""Checked access to the entries of the files that users type or keep."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from estimation_nodes.core._errors import FluxnavError, suggestion
from estimation_nodes.core._geometry import Array

_LARGEST = 1e9


@contextmanager
def within(place: object) -> Iterator[None]:
    """Start every error raised inside with where it was found."""
    try:
        yield
    except FluxnavError as error:
        raise FluxnavError(f"{place}: {error}") from None


def require_version(found: object, known: int) -> None:
    if str(found) != str(known):
        raise FluxnavError(
            f"it has format version {found}, and this fluxnav reads {known}; upgrade fluxnav"
        )


def entries(given: object, required: Collection[str], optional: Collection[str]) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise FluxnavError(f"expected entries such as '{next(iter(required))}: ...'")
    for key in given:
        if key not in (known := [*required, *optional]):
            raise FluxnavError(f"unknown entry '{key}'. {suggestion(str(key), known)}")
    for key in required:
        if given.get(key) is None:
            raise FluxnavError(f"'{key}' is missing")
    return {key: value for key, value in given.items() if value is not None}


def items(given: dict[str, Any], key: str, most: int) -> list[Any]:
    if not isinstance(given[key], list) or not 0 < len(given[key]) <= most:
        raise FluxnavError(f"'{key}' must be a list of 1 to {most} items, each after a '-'")
    return given[key]


def vector(given: dict[str, Any], key: str, default: float = math.nan) -> Array:
    return triple(given[key], f"'{key}'") if key in given else np.full(3, default)


def triple(given: object, name: str) -> Array:
    values = [_number(item) for item in given] if isinstance(given, list) else []
    if len(values) != 3 or not all(abs(value) < _LARGEST for value in values):
        raise FluxnavError(f"{name} must be three numbers with decimal points, as in [0, 0.1, 0]")
    return np.array(values)


def positive(given: dict[str, Any], key: str) -> float | None:
    if key not in given:
        return None
    if not 0 < (value := _number(given[key])) < _LARGEST:
        raise FluxnavError(f"'{key}' must be a positive number, with a point for decimals")
    return value


def scalar(given: dict[str, Any], key: str, default: float) -> float:
    if not abs(value := _number(given.get(key, default))) < _LARGEST:
        raise FluxnavError(f"'{key}' must be a number, with a point for decimals")
    return value


def _number(value: object) -> float:
    """NaN for anything else. YAML reads 1e-6, which lacks a point, as text."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return math.nan
    try:
        return float(str(value).replace("\u2212", "-"))
    except ValueError:
        return math.nan
