"""Exact discretization of a linear stochastic model."""
# ruff: noqa: N803, N806

import warnings
from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgWarning
from scipy.linalg.lapack import dpotrf

from estimation_nodes.core import Array, FluxnavError, suggestion
from estimation_nodes.filters._linear_model import LinearModel, checked_model, checked_steps
from estimation_nodes.filters._lyapunov import lyapunov, stationary
from estimation_nodes.filters._van_loan import diagonals, doubling, transposed, van_loan

DEFAULT_METHOD = "doubling"
_TOO_SHORT = "the step is too short for the slowest pole, or two poles are almost mirrored"
# Each with the reason why rounding ruins it, when it does.
_PUBLISHED = {
    "lyapunov": (lyapunov, _TOO_SHORT),
    "stationary": (stationary, _TOO_SHORT),
    "van_loan": (van_loan, "the step is too long for the fastest pole"),
}
METHODS = (DEFAULT_METHOD, *_PUBLISHED)
_TOLERANCE = 1e-9  # relative error of Q at which a published method is refused


@overload
def discretize(
    A: ArrayLike,
    S: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    *,
    B: ArrayLike | None = None,
    density: ArrayLike | None = None,
    input_matrix: None = None,
    method: str = DEFAULT_METHOD,
) -> tuple[Array, Array]: ...


@overload
def discretize(
    A: ArrayLike,
    S: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    *,
    B: ArrayLike | None = None,
    density: ArrayLike | None = None,
    input_matrix: ArrayLike,
    method: str = DEFAULT_METHOD,
) -> tuple[Array, Array, Array]: ...


def discretize(
    A: ArrayLike,
    S: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    *,
    B: ArrayLike | None = None,
    density: ArrayLike | None = None,
    input_matrix: ArrayLike | None = None,
    method: str = DEFAULT_METHOD,
) -> tuple[Array, ...]:
    """(F, Q) such that x(t + dt) = F x(t) + N(0, Q), for dx/dt = A x + white noise of intensity S.

    In place of S, give B and density, for S = B density Bᵀ. With `input_matrix`, the result is
    (F, Q, G), where G carries an input that is held over the step. A list of steps adds a leading
    axis to each result. Q is symmetric and positive semi-definite. Raises `FluxnavError`, with the
    reason, for a bad model, an overflow, or a `method` that does not apply.
    """
    if method not in METHODS:
        raise FluxnavError(f"unknown method '{method[:40]}'. {suggestion(method[:40], METHODS)}")
    with np.errstate(all="ignore"):
        model, given = checked_model(A, S, B, density, input_matrix), checked_steps(dt)
        steps = given.ravel()
        F, Q, G = doubling(model, steps)
        if not all(np.isfinite(part).all() for part in (F, Q, G)):
            finite = np.isfinite(np.dstack([F, Q, G])).all((1, 2))
            raise FluxnavError(
                f"overflow: at dt = {steps[~finite].min():g} the result exceeds double precision"
            )
        if method != DEFAULT_METHOD and len(steps):
            F, Q = _by_published_method(method, model, steps, Q)
        Q = _as_covariances(Q)
    results = (F, Q) if input_matrix is None else (F, Q, G)
    return results if given.ndim else tuple(result[0] for result in results)


def _by_published_method(
    name: str, model: LinearModel, steps: Array, reference: Array
) -> tuple[Array, Array]:
    """They lose accuracy without any sign of it, so each is held against the default."""
    method, weakness = _PUBLISHED[name]
    refusal = f"the method {name} does not apply: %s. The default, {DEFAULT_METHOD}, does"
    try:
        with warnings.catch_warnings():
            # scipy 1.8's expm warns of mere bad scaling; the comparison below is the judge.
            warnings.simplefilter("ignore", LinAlgWarning)
            F, Q = method(model.A, model.S, steps)
    except FluxnavError as error:
        raise FluxnavError(refusal % error) from error
    except ValueError as error:  # LAPACK's answer to numbers that have overflowed
        raise FluxnavError(refusal % "its intermediate results overflow") from error
    errors, sizes = (np.abs(part).max((1, 2)) for part in (Q - reference, reference))
    if len(ruined := steps[~(errors <= _TOLERANCE * sizes)]):
        raise FluxnavError(refusal % f"at dt = {ruined[0]:g} rounding ruins Q, as {weakness}")
    return F, Q


def _as_covariances(Q: Array) -> Array:
    """Symmetric, and rid of any negative eigenvalue beyond the rounding of the diagonal.

    Cholesky's test ignores the states' scales, so it spares the tiny entries of a sound Q.
    """
    Q = _symmetric(Q)
    padded, precision = Q.copy(), np.finfo(float)
    diagonal = diagonals(padded)
    diagonal += 4 * Q.shape[1] * precision.eps * diagonal + precision.tiny
    try:
        np.linalg.cholesky(padded)
    except np.linalg.LinAlgError:
        indefinite = [dpotrf(matrix)[1] > 0 for matrix in padded]
        values, vectors = np.linalg.eigh(Q[indefinite])
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
        Q[indefinite] = _symmetric(roots @ transposed(roots))
    return Q


def _symmetric(matrices: Array) -> Array:
    half = 0.5 * matrices
    return half + half.swapaxes(1, 2)
