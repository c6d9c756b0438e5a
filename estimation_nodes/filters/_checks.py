"""Checks of the arguments that library users give."""

import numpy as np
from numpy.typing import ArrayLike

from estimation_nodes.core import Array, FluxnavError

_LARGEST = 1e30  # of a coordinate, so that products of several stay finite
_WIDEST = 1e15  # of a scale or a time step, for the same reason


def finite_numbers(name: str, given: ArrayLike | None, may_be_empty: bool = False) -> Array:
    if given is None:
        raise FluxnavError(f"{name} is missing")
    try:
        values = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise FluxnavError(f"{name} must hold real numbers, in rows of equal length") from error
    if not (values.size or may_be_empty):
        raise FluxnavError(f"{name} is empty")
    if not np.isfinite(values).all():
        raise FluxnavError(f"{name} holds NaN or infinity")
    return values


def rows(name: str, given: ArrayLike, width: int) -> Array:
    """An (n, width) array, from that or from a single row."""
    values = finite_numbers(name, given)
    if values.ndim > 2 or not (values.shape[-1:] == (width,) or (values.ndim < 2 and width == 1)):
        raise FluxnavError(f"{name} must have {width} coordinate(s), not the shape {values.shape}")
    if np.abs(values).max() > _LARGEST:
        raise FluxnavError(f"{name} holds a number above {_LARGEST:g}")
    return values.reshape(-1, width)


def vector(name: str, given: ArrayLike, width: int) -> Array:
    if len(values := rows(name, given, width)) > 1:
        raise FluxnavError(f"{name} must have {width} coordinate(s), not {values.size}")
    return values[0]


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 1 / _WIDEST <= value <= _WIDEST:
            raise FluxnavError(
                f"{name} must be positive, from {1 / _WIDEST:g} to {_WIDEST:g}, not {value}"
            )
