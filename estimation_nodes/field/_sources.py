"""Where the magnetized material is, by the joint model of B, H and M."""

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import MICROTESLA, Array
from estimation_nodes.field._kernels import (
    Hyperparameters,
    Kernel,
    Regression,
    divergence_free,
    fit_hyperparameters,
    joint,
)
from estimation_nodes.field._map import GpMap

_MU0 = 4e-7 * np.pi
_PATCHES = 6
_READINGS = 50  # of a patch
_SPACING = 0.3  # m between the readings used; closer ones add cost and little else
_REACH = 4  # voxels from a reading
_BLOCK = 6  # voxels along a block that shares one regression


def magnetization(gp_map: GpMap) -> tuple[Array, Array, Hyperparameters]:
    """Voxel centres near the readings, M there in A/m, and the fitted hyperparameters."""
    trusted = np.flatnonzero(gp_map.outlier_variance == 0)
    _, first = np.unique(np.floor(gp_map.positions[trusted] / _SPACING), axis=0, return_index=True)
    points = gp_map.positions[trusted[np.sort(first)]]
    readings = (gp_map.readings[trusted[np.sort(first)]] - gp_map.mean) * MICROTESLA / _MU0
    tree = cKDTree(points)

    def around(centre: Array, kernel: Kernel = joint) -> Regression:
        _, nearest = tree.query(centre, range(1, min(_READINGS, len(points)) + 1))
        return Regression(kernel, points[nearest], readings[nearest])

    # B alone is divergence-free, and fitting that takes an eighth of the work.
    spread = max(float(readings.std()), 1e-3)
    strongest = points[np.argsort(np.linalg.norm(readings, axis=1))[-len(points) // 10 :]]
    patches = [
        around(place, divergence_free) for place in strongest[:: len(strongest) // _PATCHES + 1]
    ]
    hyper = fit_hyperparameters(patches, Hyperparameters(spread, 1.0, spread, spread / 10))

    size = max(hyper.length / 2.5, _SPACING / 3)
    ball = np.mgrid[(slice(-_REACH, _REACH + 1),) * 3].reshape(3, -1).T
    ball = ball[np.linalg.norm(ball, axis=1) <= _REACH]
    occupied = np.unique(np.round(points / size).astype(int), axis=0)
    voxels = np.unique((occupied[:, None] + ball).reshape(-1, 3), axis=0)
    _, block_of = np.unique(voxels // _BLOCK, axis=0, return_inverse=True)
    order = np.argsort(block_of.ravel(), kind="stable")
    blocks = np.split(voxels[order] * size, np.cumsum(np.bincount(block_of.ravel()))[:-1])
    moments = [around(block.mean(0)).predict(hyper, block)[:, 3:] for block in blocks]
    return np.vstack(blocks), np.vstack(moments), hyper
