"""The exact Bayesian filter for finitely many states."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.filters._checks import finite_numbers

_ROUNDING = 1e-6  # by which the probabilities of a row may miss 1


class GridFilter:
    """`transition[i, j]` is the probability of going from state i to j; sparse or dense.

    A step costs as much as `transition` has entries. The `prior` is uniform unless given. Up to
    `patience` impossible measurements in a row are taken for glitches; one more shows the belief
    to be wrong, and the filter starts over from that measurement.
    """

    def __init__(self, transition: Any, prior: ArrayLike | None = None, *, patience: int = 1):
        self._forward = _checked(transition).T
        self._patience, self._impossible = patience, 0
        size = self._forward.shape[0]
        weights = np.ones(size) if prior is None else _weights("prior", prior, size)
        if not weights.any():
            raise FluxnavError("prior is zero for every state")
        self._believe(weights)

    @property
    def probabilities(self) -> Array:
        """Of each state, given all measurements so far. Read-only."""
        return self._probabilities

    def predict(self, transition: Any = None) -> None:
        """One step ahead; by another `transition` if this step is special, as with odometry."""
        forward = self._forward if transition is None else _checked(transition).T
        if forward.shape != self._forward.shape:
            raise FluxnavError(f"transition must have the shape {self._forward.shape}")
        self._believe(forward @ self._probabilities)

    def update(self, likelihood: ArrayLike) -> bool:
        """Take a measurement's likelihood in each state, at any scale. False if impossible."""
        likelihood = _weights("likelihood", likelihood, len(self._probabilities))
        posterior = likelihood * self._probabilities
        if posterior.any():
            self._impossible = 0
            self._believe(posterior)
            return True
        self._impossible += 1
        if self._impossible > self._patience and likelihood.any():
            self._impossible = 0
            self._believe(likelihood)
        return False

    def _believe(self, weights: Array) -> None:
        self._probabilities = weights / weights.sum()
        self._probabilities.flags.writeable = False


def _checked(transition: Any) -> Any:
    try:
        matrix = csr_array(transition, dtype=float)
    except (TypeError, ValueError) as error:
        raise FluxnavError(f"transition is not a matrix of numbers: {error}") from error
    if matrix.shape != (matrix.shape[0],) * 2 or not matrix.shape[0]:
        raise FluxnavError(f"transition must be square, and has the shape {matrix.shape}")
    if not (matrix.data >= 0).all():
        raise FluxnavError("transition holds NaN or a negative probability")
    sums = matrix @ np.ones(matrix.shape[0])
    if len(wrong := np.flatnonzero(np.abs(sums - 1) > _ROUNDING)):
        raise FluxnavError(f"row {wrong[0]} of transition sums to {sums[wrong[0]]:g}, not to 1")
    return matrix


def _weights(name: str, given: ArrayLike, size: int) -> Array:
    """With a largest value of 1, so that no product underflows early and no sum overflows."""
    values = finite_numbers(name, given)
    if values.shape != (size,) or values.min() < 0:
        raise FluxnavError(f"{name} must be {size} numbers, none of them negative")
    return values / (values.max() or 1.0)
