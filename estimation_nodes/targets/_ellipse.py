"""The random-matrix extent model of Feldmann, Fränken and Koch (2011)."""

import math

import numpy as np

from estimation_nodes.core import Array, rotate
from estimation_nodes.targets._extent import ExtentModel, Observation, ShapePrior
from estimation_nodes.targets._motion import MotionModel

_PRIOR_POINTS = 5.0
_MEMORY = 100.0  # points; the matrix must forget, since that is how it follows a turn


class EllipseExtent(ExtentModel):
    """An ellipse: light, but blind to corners and drawn towards the side that the laser sees."""

    def __init__(self, prior: ShapePrior, mean: Array, covariance: Array) -> None:
        super().__init__(prior, mean, covariance)
        axes = rotate(mean[2], np.diag([prior.length, prior.width]) / 2)
        self._matrix, self._count = axes.T @ axes, _PRIOR_POINTS

    def predict(self, motion: MotionModel, dt: float) -> None:
        super().predict(motion, dt)
        turn = rotate(self.mean[5] * dt, np.eye(2))
        self._matrix = turn.T @ self._matrix @ turn
        self._count = max(self._count * math.exp(-self.prior.forgetting * dt), _PRIOR_POINTS)

    def gate(self, points: Array, noise: float, interior: bool) -> tuple[Array, Array]:
        spread = self._scatter(noise, interior) + self.covariance[:2, :2]
        offsets = points - self.mean[:2]
        squared = (offsets @ np.linalg.inv(spread) * offsets).sum(1)
        return squared, np.full(len(points), np.sqrt(np.linalg.det(spread)))

    def update(self, observation: Observation) -> None:
        points, count = observation.points, len(observation.points) * observation.weight
        scatter, centre = self._scatter(observation.noise, observation.interior), points.mean(0)
        error, spread = centre - self.mean[:2], self.covariance[:2, :2] + scatter / count
        self._correct(np.eye(2), error, scatter / count)
        root = _power(self._matrix, 0.5)
        surprise = root @ _power(spread, -0.5) @ error
        offsets = (points - centre) @ _power(scatter, -0.5) @ root
        evidence = np.outer(surprise, surprise) + observation.weight * offsets.T @ offsets
        self._matrix = (self._count * self._matrix + evidence) / (self._count + count)
        self._count = min(self._count + count, _MEMORY)

    def radii(self, angles: Array) -> tuple[Array, Array]:
        directions = rotate(angles + self.mean[2], np.array([1.0, 0.0]))
        radii = (directions @ np.linalg.inv(self._matrix) * directions).sum(1) ** -0.5
        return radii, radii / math.sqrt(2 * self._count)

    def _scatter(self, noise: float, interior: bool) -> Array:
        return (1 / 4 if interior else 1 / 2) * self._matrix + noise * np.eye(2)


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-6) ** exponent @ vectors.T
