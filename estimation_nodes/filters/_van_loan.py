"""Van Loan's method (1978), as published and on a short step that is then doubled."""
# ruff: noqa: N803, N806

import numpy as np
from scipy.linalg import expm

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.filters._linear_model import LinearModel

_TERMS = 26  # of the series, which then reach rounding for a step whose A dt has the norm 1
_MOST_DOUBLINGS = 100
_FEW_DOUBLINGS = 6  # which cost at most 2^6 roundings without any care


def van_loan(A: Array, S: Array, steps: Array) -> tuple[Array, Array]:
    """The block holds exp(-A dt), so a long step drowns Q in rounding."""
    block = np.block([[A, S], [np.zeros_like(A), -A.T]])
    F, coupling = np.split(exponentials(block, steps)[:, : len(A)], 2, axis=2)
    return F, coupling @ transposed(F)


def doubling(model: LinearModel, steps: Array) -> tuple[Array, Array, Array]:
    """F, Q and G on steps halved until they are short, then doubled back.

    Doubling only adds semi-definite terms to Q, so nothing cancels, wherever the poles are.
    """
    spans = np.linalg.norm(model.A, 2) * steps
    if not (spans < 2.0**_MOST_DOUBLINGS).all():
        raise FluxnavError(f"overflow: the norm of A dt is {spans.max():.3g}, which is over 1e30")
    halvings = np.maximum(np.frexp(spans)[1], 0)
    order = np.argsort(halvings, kind="stable")  # so that the steps still to double are a slice
    halvings, levels = halvings[order], halvings.max(initial=0)
    F, Q, G = _short_steps(model, np.ldexp(steps[order], -halvings))
    excess = diagonals(F).copy()
    diagonals(F)[...] += 1
    for first in np.searchsorted(halvings, range(levels), side="right"):
        half = F[first:]
        Q[first:] += half @ Q[first:] @ transposed(half)
        G[first:] += half @ G[first:]
        F[first:] = _square(half, excess[first:]) if levels > _FEW_DOUBLINGS else half @ half
        if not np.isfinite(F[-1]).all():
            break  # the caller refuses the whole request
    if not levels:
        return F, Q, G
    back = np.argsort(order)
    return F[back], Q[back], G[back]


def exponentials(A: Array, steps: Array) -> Array:
    """exp(A dt) for each step, one by one: scipy takes a stack only from 1.9."""
    return np.stack([expm(scaled) for scaled in steps[:, None, None] * A])


def transposed(matrices: Array) -> Array:
    # numpy multiplies stacks of contiguous matrices several times faster.
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def diagonals(matrices: Array) -> Array:
    """A view that can be written to."""
    return np.einsum("kii->ki", matrices)


def _short_steps(model: LinearModel, steps: Array) -> tuple[Array, Array, Array]:
    """F - I, Q and G as power series in dt, whose matrices serve every step."""
    states, longest = len(model.A), steps.max(initial=0)
    terms = np.empty((_TERMS, states, 2 * states + model.input_matrix.shape[1]))
    terms[0] = longest * np.hstack([model.A, model.S, model.input_matrix])
    series = np.split(terms, [states, 2 * states], axis=2)
    for index in range(1, _TERMS):
        terms[index] = model.A @ terms[index - 1] * (longest / (index + 1))
        series[1][index] += series[1][index].T
    powers = np.cumprod(np.tile(steps / (longest or 1), (_TERMS, 1)), axis=0).T
    change, Q, G = (np.tensordot(powers, part, 1) for part in series)
    return change, Q, G


def _square(F: Array, excess: Array) -> Array:
    """F F. `excess`, the diagonal less one, is brought up to date in place.

    Beside a fast pole, a slow one moves the diagonal by less than the rounding of 1, and squaring
    would double that error each time. So the excess is carried on its own.
    """
    squared, loops = F @ F, F * F.swapaxes(1, 2)
    diagonals(loops)[...] = excess * (2 + excess)
    np.einsum("kij->ki", loops, out=excess)
    near_one = np.abs(excess) < 0.5
    np.copyto(diagonals(squared), 1 + excess, where=near_one)
    np.copyto(excess, diagonals(squared) - 1, where=~near_one)
    return squared
