"""The plugin `gp_particle_filter`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, FluxnavError, Notices
from estimation_nodes.filters import ConstantVelocityFilter, GpParticleFilter, SparseGp
from estimation_nodes.motion._parameters import PredictorParameters
from estimation_nodes.motion._predictor import Predictor

_LENGTH = 3.0  # of the resolution; the same number in m/s is the length scale of velocity
_LAG = 5
_MOMENT = 0.5  # s
_SHORTEST_STEP = 0.07  # s; a faster stream would cost time and say little of acceleration
_LOST = 6.0  # deviations of the noise between the particles and a plausible position


@dataclass
class _Target:
    gate: ConstantVelocityFilter  # particles with Gaussian noise would chase every outlier
    particles: GpParticleFilter
    behind: float = 0.0  # s since the particles last had a position


class GpPredictor(Predictor[_Target]):
    """Learns unknown dynamics: the acceleration at each position and velocity."""

    def __init__(self, parameters: PredictorParameters, notices: Notices) -> None:
        super().__init__(parameters, notices)
        self._dynamics = SparseGp(
            [_LENGTH * parameters.resolution] * 4,
            outputs=2,
            deviation=parameters.acceleration,
            noise=parameters.acceleration,
            max_points=parameters.max_inducing_points,
        )

    def start(self, position: Array) -> _Target:
        noise, acceleration = self.parameters.position_noise, self.parameters.acceleration
        return _Target(ConstantVelocityFilter(position, noise, acceleration), self._seed(position))

    def update(
        self, target: _Target, position: Array, velocity: Array | None, dt: float, learn: bool
    ) -> bool:
        target.behind += dt
        if not target.gate.update(position, velocity, dt):
            return False
        if target.behind >= _SHORTEST_STEP:
            state = target.particles.update(position, target.behind, learn=learn)
            target.behind = 0.0
            if math.dist(state[:2], position) > _LOST * self.parameters.position_noise:
                target.particles = self._seed(position)
        return True

    def forecast(self, target: _Target, leads: Array) -> tuple[Array, Array, Array]:
        means, covariances = target.particles.forecast(leads + target.behind)
        return means[:, :2], covariances[:, :2, :2], means[0, 2:]

    def flow(self) -> Array:
        """At each inducing point, the velocity that a target there has a moment later."""
        points = self._dynamics._points
        acceleration, variance = self._dynamics._predict(points)
        velocities = points[:, 2:] + _MOMENT * acceleration
        return np.column_stack([points[:, :2], velocities, _MOMENT * np.sqrt(variance)])

    def figures(self) -> dict[str, float]:
        return {"inducing_points": len(self._dynamics._points)}

    def learned(self) -> dict[str, Array]:
        return self._dynamics._arrays() if len(self._dynamics._points) else {}

    def restore(self, learned: Mapping[str, Array]) -> None:
        dynamics = SparseGp._from_arrays(learned)
        if (len(dynamics._units), dynamics._information.shape[1]) != (4, 2):
            raise FluxnavError("the model is damaged: it is not one of planar acceleration")
        dynamics._max_points = self.parameters.max_inducing_points
        self._dynamics = dynamics

    def _seed(self, position: Array) -> GpParticleFilter:
        particles = GpParticleFilter(
            self._dynamics,
            self.parameters.position_noise,
            lag=_LAG,
            rehearsals=0,
            seed=self.parameters.random_seed,
        )
        particles.update(position)
        return particles
