"""Constant velocity and turn rate, driven by white noise, for all objects in one state."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from estimation_nodes.core import Array
from estimation_nodes.magnets._body import Body

STRENGTH_DRIFT = 1e-3  # per root second; neodymium loses that much for each kelvin


class Motion:
    """The state is the freedoms of every body, then the rates of all but their strengths."""

    def __init__(
        self, bodies: Sequence[Body], acceleration: float, angular_acceleration: float
    ) -> None:
        sizes = [body.freedoms for body in bodies]
        self.freedoms = sum(sizes)
        self.starts = (np.cumsum(sizes) - sizes).tolist()
        self.strengths = np.cumsum(sizes) - 1
        self.integration = block_diag(*(np.eye(size, size - 1) for size in sizes))
        densities = [[acceleration] * 3 + [angular_acceleration] * (size - 4) for size in sizes]
        self.rate_noise = np.diag(np.concatenate(densities) ** 2)

        size = self.freedoms + len(self.rate_noise)
        self.dynamics = np.zeros((size, size))
        self.dynamics[: self.freedoms, self.freedoms :] = self.integration
        self.noise = block_diag(np.zeros((self.freedoms, self.freedoms)), self.rate_noise)
        self.noise[self.strengths, self.strengths] = STRENGTH_DRIFT**2

        # The dynamics square to zero, so F and Q are polynomials in the time step.
        a, s, zero = self.dynamics, self.noise, np.zeros((size, size))
        terms = [
            (np.eye(size), zero),
            (a, s),
            (zero, (a @ s + s @ a.T) / 2),
            (zero, a @ s @ a.T / 3),
        ]
        self._terms, self._shape = np.reshape(terms, (4, -1)), (2, size, size)

    def discretized(self, dt: float) -> Array:
        """F and Q."""
        return np.dot((1.0, dt, dt * dt, dt * dt * dt), self._terms).reshape(self._shape)
