"""Sparse least squares for a path: conjugate gradients with a direct solve on a coarser path."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from estimation_nodes.core import Array

_KNOT_SPACING = 10
_ITERATIONS = 20


def solve(jacobian: sparse.csr_matrix, residual: Array, poses: int) -> Array:
    """The step that minimises |jacobian @ step + residual|.

    The unknowns are three per pose, then a few dense ones. Factorising for every pose fills in
    badly where paths cross often. The smooth errors, on which iteration stalls, live on every
    few poses; those are solved exactly, and the rest yields to a diagonal preconditioner.
    """
    hats = _hat_functions(poses)
    coarse, border = jacobian[:, : 3 * poses] @ hats, jacobian[:, 3 * poses :].toarray()
    factor = splu(
        (coarse.T @ coarse).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    # The dense columns go through a Schur complement: they would make the ordering quadratic.
    coupling = coarse.T @ border
    response = factor.solve(coupling)
    border_inverse = np.linalg.inv(border.T @ border - coupling.T @ response)
    diagonal = np.bincount(jacobian.indices, jacobian.data**2, jacobian.shape[1])

    def precondition(vector: Array) -> Array:
        at_knots = hats.T @ vector[: 3 * poses]
        dense = border_inverse @ (vector[3 * poses :] - response.T @ at_knots)
        smooth = hats @ (factor.solve(at_knots) - response @ dense)
        return np.concatenate([smooth, dense]) + vector / diagonal

    shape, transposed = (jacobian.shape[1],) * 2, jacobian.T
    normal = LinearOperator(shape, lambda vector: transposed @ (jacobian @ vector), dtype=float)
    preconditioner = LinearOperator(shape, precondition, dtype=float)
    step, _ = cg(normal, -(jacobian.T @ residual), M=preconditioner, maxiter=_ITERATIONS, atol=1e-9)
    return step


def _hat_functions(poses: int) -> sparse.csr_matrix:
    index = np.arange(poses)
    knots = np.union1d(index[::_KNOT_SPACING], poses - 1)
    place = np.interp(index, knots, np.arange(len(knots)))
    low, high = np.floor(place).astype(int), np.ceil(place).astype(int)
    entries = np.append(1 - (place - low), place - low), (np.tile(index, 2), np.append(low, high))
    return sparse.kron(sparse.csr_matrix(entries), sparse.identity(3), format="csr")
