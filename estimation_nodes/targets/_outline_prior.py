"""A Gaussian process on the circle, in the basis that diagonalises its kernel."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import ive

from estimation_nodes.core import Array
from estimation_nodes.targets._extent import ShapePrior

_GRID = np.linspace(0, 2 * np.pi, 96, endpoint=False)
_OFF_CENTRE = 0.02  # of its variance is left to the first harmonic, which mimics a shift


class OutlinePrior:
    """The paper keeps the radius at evenly spaced basis points. Their Fourier coefficients are the
    same state, in which a symmetry just leaves terms out and no kernel matrix needs inverting.
    """

    def __init__(self, shape: ShapePrior) -> None:
        stride = 1 if shape.symmetry == "none" else 2
        orders = np.arange(0, shape.harmonics + 1, stride)
        sines = orders[1:] if shape.symmetry != "box" else orders[:0]
        self.orders = np.concatenate([orders, sines])
        self._phases = np.concatenate([np.zeros(len(orders)), np.full(len(sines), np.pi / 2)])
        self.grid = _GRID
        self.grid_basis = self.basis(_GRID)

        # The spectrum of exp(-2 sin²(d/2) / l²).
        spectrum = ive(self.orders, shape.correlation**-2) * np.where(self.orders, 2, 1)
        spectrum[self.orders == 1] *= _OFF_CENTRE
        variances = shape.roughness**2 * spectrum + (self.orders == 0) * shape.radius_deviation**2
        fine = np.linspace(0, 2 * np.pi, 720, endpoint=False)
        project = np.linalg.pinv(self.basis(fine))
        self.mean = project @ _superellipse(shape, fine)
        self.covariance = np.diag(variances + 1e-12)
        slopes = []
        for side in ("length", "width"):
            larger = replace(shape, **{side: getattr(shape, side) * 1.001})
            slopes.append((project @ _superellipse(larger, fine) - self.mean) / 0.001)
        sizes = np.array([[1, shape.size_correlation], [shape.size_correlation, 1]])
        self.covariance += shape.size_deviation**2 * np.transpose(slopes) @ sizes @ slopes

    def basis(self, angles: Array) -> Array:
        return np.cos(angles[:, None] * self.orders - self._phases)

    def slopes(self, angles: Array) -> Array:
        return -self.orders * np.sin(angles[:, None] * self.orders - self._phases)


outline_prior = lru_cache(maxsize=32)(OutlinePrior)


def _superellipse(shape: ShapePrior, angles: Array) -> Array:
    along, across = 2 * np.cos(angles) / shape.length, 2 * np.sin(angles) / shape.width
    power = shape.squareness
    return (np.abs(along) ** power + np.abs(across) ** power) ** (-1 / power)
