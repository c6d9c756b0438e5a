"""The algorithms of Wahlström, Axelsson and Gustafsson (2014), in the precision of A."""
# ruff: noqa: N803, N806

import numpy as np
from scipy.linalg import solve_sylvester

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.filters._van_loan import exponentials, transposed

_NOISE = 10  # roundings per state, below which a singular value or a sum of poles is zero


def stationary(A: Array, S: Array, steps: Array) -> tuple[Array, Array]:
    """Algorithm 1: Q = P - F P Fᵀ, from one Lyapunov equation for all steps."""
    if integrators := len(A) - _isolate_integrators(A)[2]:
        raise FluxnavError(
            f"A has {integrators} integrator(s), so there is no stationary covariance"
        )
    _refuse_mirrored_poles(A)
    P, F = solve_sylvester(A, A.T, -S), exponentials(A, steps)
    return F, P - F @ P @ transposed(F)


def lyapunov(A: Array, S: Array, steps: Array) -> tuple[Array, Array]:
    """Algorithm 3, which without integrators is Algorithm 2."""
    U, A, poles = _isolate_integrators(A)
    inverse = np.linalg.inv(U)
    S = inverse @ S @ inverse.T
    one, two = slice(poles), slice(poles, None)
    A11, A12, A22 = A[one, one], A[one, two], A[two, two]
    F = exponentials(A, steps)
    V, Q = S - F @ S @ transposed(F), np.zeros_like(F)
    Q[:, two, two] = _nilpotent_integral(A22, S[two, two], steps)
    if poles:
        _refuse_mirrored_poles(A11)
        for q, v in zip(Q, V, strict=True):
            if A22.size:
                q[one, two] = solve_sylvester(A11, A22.T, -v[one, two] - A12 @ q[two, two])
                q[two, one] = q[one, two].T
            coupling = A12 @ q[two, one]
            q[one, one] = solve_sylvester(A11, A11.T, -v[one, one] - coupling - coupling.T)
    return U @ F @ inverse, U @ Q @ U.T


def _isolate_integrators(A: Array) -> tuple[Array, Array, int]:
    """An orthogonal U, Uᵀ A U with a nilpotent lower right block, and the size of the other.

    The paper sorts a Schur form. But rounding moves the poles of p chained integrators by its
    p-th root, which hides them among slow poles; singular values move only by the rounding.
    """
    zero = _resolution(A)
    U, A, size = np.eye(len(A), dtype=A.dtype), A.copy(), len(A)
    while size:
        turn, singular, _ = np.linalg.svd(A[:size, :size])
        if (rank := int((singular > zero).sum())) == size:
            break
        U[:, :size] = U[:, :size] @ turn
        A[:, :size] = A[:, :size] @ turn
        A[:size] = turn.T @ A[:size]
        A[rank:size, :size] = 0
        size = rank
    return U, A, size


def _nilpotent_integral(A: Array, S: Array, steps: Array) -> Array:
    """Equation (33a), with its terms gathered by the power of dt."""
    total = np.zeros((len(steps), *A.shape), A.dtype)
    term, weight = S, steps
    for order in range(2, 2 * len(A) + 1):
        total += weight[:, None, None] * term
        term, weight = A @ term + term @ A.T, weight * steps / order
    return total


def _refuse_mirrored_poles(A: Array) -> None:
    poles = np.linalg.eigvals(A)
    sums = np.abs(poles[:, None] + poles)
    if sums.min() <= _resolution(A):
        first, second = poles[list(np.unravel_index(sums.argmin(), sums.shape))]
        raise FluxnavError(
            f"the poles {first:.3g} and {second:.3g} are mirrored in the imaginary axis, "
            "so the Lyapunov equation has no unique solution"
        )


def _resolution(A: Array) -> float:
    return float(_NOISE * len(A) * np.finfo(A.dtype).eps * np.linalg.norm(A, 2))
