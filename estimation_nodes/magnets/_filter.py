"""An iterated error-state Kalman filter over all objects at once, as their fields add up."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dgesv

from estimation_nodes.core import Array
from estimation_nodes.magnets._body import Placement
from estimation_nodes.magnets._fit import Fit, moved
from estimation_nodes.magnets._frame import Frame
from estimation_nodes.magnets._motion import Motion
from estimation_nodes.magnets._volume import Volume

_MOST_ITERATIONS = 4
_LINEAR = 0.05  # a change of this share of the field bends it by less than a part in 300
_STARTING_TIME = 1.0  # s of acceleration that the unknown rates at the start amount to


@dataclass(frozen=True, slots=True)
class Belief:
    motion: Motion
    placements: tuple[Placement, ...]
    rates: Array
    covariance: Array

    @classmethod
    def at_rest(cls, motion: Motion, found: Fit) -> "Belief":
        rates = _STARTING_TIME * motion.rate_noise
        covariance = block_diag(np.linalg.inv(found.information), rates)
        return cls(motion, found.placements, np.zeros(len(rates)), covariance)

    @property
    def strength_variances(self) -> Array:
        return self.covariance.diagonal()[self.motion.strengths]

    def predicted(self, dt: float) -> "Belief":
        transition, noise = self.motion.discretized(dt)
        placements = moved(self.placements, self.motion.integration @ (dt * self.rates))
        covariance = transition @ self.covariance @ transition.T + noise
        return Belief(self.motion, placements, self.rates, covariance)

    def corrected(self, frame: Frame) -> "Correction":
        """Solves for the freedoms, which are far fewer than the readings."""
        size = self.motion.freedoms
        rows = self.covariance[:size]
        prior = rows[:, :size]
        placements, change = self.placements, np.zeros(len(self.covariance))
        for _ in range(_MOST_ITERATIONS):
            residual, jacobian = frame.linearize(placements)
            innovation = residual + jacobian @ change[:size]
            system = jacobian.T @ (jacobian @ prior)
            system.flat[:: size + 1] += 1
            factors, _, weights, _ = dgesv(system, jacobian.T)
            pull = weights @ innovation
            change = pull @ rows
            remainder = innovation - jacobian @ change[:size]
            bend, fields = residual - remainder, jacobian[:, self.motion.strengths]
            if not abs(change[:size]).max() < 1:
                return Correction(self, residual, np.inf, np.inf, 1.0, factors)
            placements = moved(self.placements, change)
            if bend @ bend < _LINEAR**2 * np.vdot(fields, fields):
                break
        absorbed = weights @ jacobian
        covariance = self.covariance - rows.T @ absorbed @ rows
        belief = Belief(
            self.motion, placements, self.rates + change[size:], 0.5 * (covariance + covariance.T)
        )
        cost = float(remainder @ remainder)
        surprise = cost + float(pull @ change[:size])
        redundancy = frame.size - float(np.vdot(absorbed, prior))
        return Correction(belief, remainder, cost, surprise, redundancy, factors)

    def half_turned(self, index: int) -> "Belief":
        """With one rigid object rolled by half a turn, which reverses its own y and z axes."""
        placements = list(self.placements)
        placements[index] = placements[index].rolled(np.pi)
        signs, start = np.ones(self.motion.freedoms), self.motion.starts[index]
        signs[start + 4 : start + 6] = -1
        rate_signs = signs @ self.motion.integration
        signs = np.concatenate([signs, rate_signs])
        covariance = self.covariance * np.outer(signs, signs)
        return Belief(self.motion, tuple(placements), rate_signs * self.rates, covariance)

    def confined(self, volume: Volume) -> "Belief":
        """Far away a frame says little, and an estimate left to drift there would never return."""
        if all(volume.is_near(placement.position) for placement in self.placements):
            return self
        placements = tuple(
            Placement(item.body, volume.nearest(item.position), item.rotation, item.strength)
            for item in self.placements
        )
        return Belief(self.motion, placements, np.zeros_like(self.rates), self.covariance)


@dataclass(frozen=True, slots=True)
class Correction:
    belief: Belief
    residual: Array
    cost: float  # of the residual, which is expected to be `redundancy`
    surprise: float  # of the innovation, which is expected to be the frame's size
    redundancy: float
    factors: Array

    @property
    def log_likelihood(self) -> float:
        """But for a term that all beliefs share."""
        return -0.5 * (self.surprise + float(np.log(abs(self.factors.diagonal())).sum()))
