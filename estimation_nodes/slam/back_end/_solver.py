"""Sparse least squares for a path: conjugate gradients with a direct solve on a coarser path."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from estimation_nodes.core import Array

_KNOT_SPACING = 10


def solve(
    by_pose: sparse.csr_matrix, border: Array, residual: Array, iterations: int = 20
) -> Array:
    """The step that minimises |[by_pose, border] @ step + residual|.

    The unknowns are three per pose, then a few dense ones. Factorising for every pose fills in
    badly where paths cross often. The smooth errors, on which iteration stalls, live on every
    few poses; those are solved exactly, and the rest yields to a diagonal preconditioner.
    """
    split, transposed = by_pose.shape[1], by_pose.T
    hats = _hat_functions(split // 3)
    coarse, to_knots = by_pose @ hats, hats.T
    factor = splu(
        (coarse.T @ coarse).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    # The dense columns go through a Schur complement: they would make the ordering quadratic.
    coupling, corner = transposed @ border, border.T @ border
    coarse_coupling = to_knots @ coupling
    response = factor.solve(coarse_coupling)
    border_inverse = np.linalg.inv(corner - coarse_coupling.T @ response)
    diagonal = np.append(np.bincount(by_pose.indices, by_pose.data**2, split), corner.diagonal())

    def precondition(vector: Array) -> Array:
        at_knots = to_knots @ vector[:split]
        dense = border_inverse @ (vector[split:] - response.T @ at_knots)
        smooth = hats @ (factor.solve(at_knots) - response @ dense)
        return np.concatenate([smooth, dense]) + vector / diagonal

    def normal(vector: Array) -> Array:
        poses, dense = vector[:split], vector[split:]
        upper = transposed @ (by_pose @ poses) + coupling @ dense
        return np.concatenate([upper, poses @ coupling + corner @ dense])

    shape, slope = (len(diagonal),) * 2, np.append(transposed @ residual, residual @ border)
    matrix, preconditioner = (LinearOperator(shape, f, dtype=float) for f in (normal, precondition))
    step, _ = cg(matrix, -slope, M=preconditioner, maxiter=iterations, atol=1e-9)
    return step


def _hat_functions(poses: int) -> sparse.csr_matrix:
    index = np.arange(poses)
    knots = np.union1d(index[::_KNOT_SPACING], poses - 1)
    place = np.interp(index, knots, np.arange(len(knots)))
    low, high = np.floor(place).astype(int), np.ceil(place).astype(int)
    entries = np.append(1 - (place - low), place - low), (np.tile(index, 2), np.append(low, high))
    return sparse.kron(sparse.csr_matrix(entries), sparse.identity(3), format="csr")
