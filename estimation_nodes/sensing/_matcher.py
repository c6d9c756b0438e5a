"""A sensor's part in localization: how well it fits each place, and which places to try."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from estimation_nodes.core import Array, Finding
from estimation_nodes.filters import student_cost
from estimation_nodes.sensing._keyframe import Keyframe


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent Gaussians. A variable whose deviation is zero stays at its mean."""

    mean: Array = field(default_factory=lambda: np.zeros(0))
    deviation: Array = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Hypotheses:
    """Gaussian beliefs about the pose and one sensor's calibration, a row for each."""

    poses: Array
    calibration: Array
    covariances: Array  # Of the pose, and then the calibration.

    def project(self, jacobian: Array) -> Array:
        """The covariance of a whitened residual, with the noise's own."""
        spread = jacobian @ self.covariances @ jacobian.swapaxes(1, 2)
        return np.asarray(spread + np.eye(jacobian.shape[1]))

    def log_density(self, residual: Array, jacobian: Array) -> Array:
        """The log density of whitened residuals under each, with heavy tails."""
        spread, size = self.project(jacobian), residual.shape[1]
        squared = (residual * np.linalg.solve(spread, residual[..., None])[..., 0]).sum(1)
        scale = np.linalg.slogdet(spread)[1] + size * np.log(2 * np.pi)
        return np.asarray(-student_cost(squared, size) - scale / 2)


@dataclass(frozen=True)
class Likelihood:
    """One measurement under each hypothesis. Residual and Jacobian are whitened."""

    log_ratio: Array  # (hypotheses,), in nats against a model that knows nothing of place
    residual: Array  # (hypotheses, rows)
    jacobian: Array  # (hypotheses, rows, 3 + calibration)


@dataclass(frozen=True)
class Proposals:
    """Poses that the robot may have had at one keyframe, the likeliest first."""

    keyframe: Keyframe
    poses: Array
    covariance: Array  # Of each such pose.
    log_prior: Array | float  # The log of each one's chance, before anything was measured.
    calibration: Array | None = None  # A row for each, in place of the prior's mean.


class LayerMatcher(ABC):
    """Compares one sensor's observations with its layer of a map."""

    prior = Prior()  # Of the calibration, which each hypothesis estimates for itself.

    def measure(self, keyframe: Keyframe, observation: Any) -> Any:
        """Return what the other methods need of an observation, or None to pass over it."""
        return observation

    @abstractmethod
    def log_likelihood(self, hypotheses: Hypotheses, measurement: Any) -> Likelihood:
        """Weigh and linearize a measurement under each hypothesis."""

    def propose(self, window: Sequence[tuple[Keyframe, Any]], effort: int) -> Proposals | None:
        """Search for the latest measurements, trying about `effort` poses in this call.

        The localizer follows each proposal from its keyframe to the present, with all sensors.
        """
        return None

    def drift(self, measurement: Any) -> tuple[Array, Array] | None:
        """The factors and the added variances that carry the calibration to this measurement."""
        return None

    def follow(self, measurement: Any, pose: Array, calibration: Array, fits: bool) -> bool:
        """See the estimate after a measurement, once the pose has been confirmed.

        Return True to say that the misfit which has just ended was the building's fault.
        """
        return False

    def findings(self, is_refuted: bool, is_confirmed: bool) -> list[Finding]:
        """`is_refuted` says that this sensor has lately contradicted the pose."""
        return []
