"""A continuous-time linear model, checked once so that the methods can trust it."""
# ruff: noqa: N803, N806

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.filters._checks import finite_numbers

_ROUNDING = 1e-12  # relative asymmetry or indefiniteness that arithmetic may leave


@dataclass(frozen=True)
class LinearModel:
    """dx/dt = A x + input_matrix u + w, where w is white noise of intensity S."""

    A: Array
    S: Array
    input_matrix: Array  # without columns if there is no input


def checked_model(
    A: ArrayLike,
    S: ArrayLike | None,
    B: ArrayLike | None,
    density: ArrayLike | None,
    input_matrix: ArrayLike | None,
) -> LinearModel:
    A = np.atleast_2d(finite_numbers("A", A))
    states = len(A)
    if A.shape != (states, states):
        raise FluxnavError(f"A must be a square matrix, and has the shape {A.shape}")
    if S is not None and B is None and density is None:
        noise = _intensity("S", finite_numbers("S", S), states, "like A")
    elif S is None and B is not None and density is not None:
        B, density = _gain("B", B, states), finite_numbers("density", density)
        sources = B.shape[1]
        if density.ndim < 2 and density.size in (1, sources):
            density = density * np.eye(sources)
        noise = B @ _intensity("density", density, sources, "as B has that many columns") @ B.T
    else:
        raise FluxnavError(
            "give the noise either as S, or as B and density; a control input goes in input_matrix"
        )
    inputs = A[:, :0] if input_matrix is None else _gain("input_matrix", input_matrix, states)
    return LinearModel(A, noise, inputs)


def checked_steps(dt: ArrayLike | None) -> Array:
    steps = finite_numbers("dt", dt, may_be_empty=True)
    if steps.ndim > 1:
        raise FluxnavError(f"dt must be a number or a list of them, not of shape {steps.shape}")
    if (steps < 0).any():
        raise FluxnavError(f"dt must not be negative, and holds {steps.min():g}")
    return steps


def _gain(name: str, given: ArrayLike, states: int) -> Array:
    values = finite_numbers(name, given)
    matrix = values.reshape(-1, 1) if values.ndim < 2 else values
    if matrix.ndim != 2 or len(matrix) != states:
        raise FluxnavError(
            f"{name} must have {states} rows like A, and has the shape {values.shape}"
        )
    return matrix


def _intensity(name: str, values: Array, size: int, why: str) -> Array:
    matrix = np.atleast_2d(values)
    if matrix.shape != (size, size):
        raise FluxnavError(f"{name} must be {size} by {size} {why}, not of shape {values.shape}")
    scale = np.abs(matrix).max() or 1.0
    unit = matrix / scale
    if np.abs(unit - unit.T).max() > _ROUNDING:
        raise FluxnavError(f"{name} is not symmetric")
    if (lowest := np.linalg.eigvalsh(unit)[0]) < -_ROUNDING * size:
        raise FluxnavError(
            f"{name} is not positive semi-definite: it has the eigenvalue {lowest * scale:.3g}"
        )
    return matrix / 2 + matrix.T / 2
