"""The interface of extent models: one target's filter, for its motion and its outline."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.targets._motion import KINEMATICS, MotionModel


@dataclass(frozen=True)
class ShapePrior:
    """A rounded box of known size, give or take; equal sides without corners make a circle."""

    length: float
    width: float
    size_deviation: float = 0.2  # of length and width, as a share
    radius_deviation: float = 0.0  # m, of the mean radius
    roughness: float = 0.02  # m, of the radius about all that
    correlation: float = 0.3  # rad over which the roughness changes
    squareness: float = 5.0  # the exponent of the superellipse
    symmetry: str = "box"  # or half_turn, or none
    harmonics: int = 20
    forgetting: float = 0.0  # 1/s
    _: KW_ONLY
    size_correlation: float = 0.0  # between length and width


@dataclass(frozen=True)
class Observation:
    """One scan's points on one target, in the fixed frame."""

    points: Array
    noise: float  # variance of a point, per axis
    weight: float = 1.0  # of each point, below 1 if their errors are shared
    interior: bool = False  # spread over the surface instead of along the contour
    centre: Array | None = None  # x, y, variance: a better guess than the mean of interior points
    # Lines that touch the outline, as rows of outward normal (2), point (2) and variance.
    tangents: Array = field(default_factory=lambda: np.empty((0, 5)))
    nearest: Array | None = None  # one such row for the side facing the sensor; only guides


class ExtentModel(ABC):
    """`mean` and `covariance` begin with the kinematic state; a model may append its own."""

    def __init__(self, prior: ShapePrior, mean: Array, covariance: Array) -> None:
        self.prior, self.mean, self.covariance = prior, mean.copy(), covariance.copy()

    def predict(self, motion: MotionModel, dt: float) -> None:
        own = slice(KINEMATICS)
        self.mean[own], jacobian = motion.step(self.mean[own], dt)
        self.covariance[own] = jacobian @ self.covariance[own]
        self.covariance[:, own] = self.covariance[:, own] @ jacobian.T
        self.covariance[own, own] += motion.noise(dt)

    @abstractmethod
    def gate(self, points: Array, noise: float, interior: bool) -> tuple[Array, Array]:
        """Each point's squared distance in standard deviations, and the variance behind it."""

    @abstractmethod
    def update(self, observation: Observation) -> None: ...

    @abstractmethod
    def radii(self, angles: Array) -> tuple[Array, Array]:
        """The outline's distance from (x, y) at angles from the heading, and its deviation."""

    def turn_around(self) -> None:
        """Swap front and back, leaving the outline where it is."""
        self.mean[2] += np.pi

    def _correct(self, jacobian: Array, error: Array, noise: Array) -> None:
        """The Kalman update for a few measurements of the leading states."""
        cross = self.covariance[:, : jacobian.shape[1]] @ jacobian.T
        gain = np.linalg.solve(jacobian @ cross[: jacobian.shape[1]] + noise, cross.T)
        self.mean += error @ gain
        updated = self.covariance - cross @ gain
        self.covariance = (updated + updated.T) / 2
