"""A Kalman filter for a point that keeps its velocity, with the same noise on every axis."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.filters._kinematics import integrators

_FIRST_SPEED = 10.0  # m/s, one standard deviation
_GATE = 50.0  # squared standard deviations


class ConstantVelocityFilter:
    def __init__(self, position: Array, noise: float, acceleration: float) -> None:
        self._noise, self._intensity = noise**2, acceleration**2
        self._state = np.array([position, np.zeros_like(position)])
        self._covariance = np.diag([self._noise, _FIRST_SPEED**2])

    @property
    def position(self) -> Array:
        return self._state[0]

    @property
    def velocity(self) -> Array:
        return self._state[1]

    def update(self, position: Array, velocity: Array | None, dt: float) -> bool:
        """False for a position outside the gate, past which the filter coasts.

        A given velocity is taken as it is: a tracker has seen more than these positions.
        """
        transition, unit, _ = integrators(2, dt)
        self._state = transition @ self._state
        self._covariance = transition @ self._covariance @ transition.T + self._intensity * unit
        innovation, total = position - self.position, self._covariance[0, 0] + self._noise
        if innovation @ innovation > _GATE * total:
            return False
        gain = self._covariance[0] / total
        self._state = self._state + np.outer(gain, innovation)
        if velocity is not None:
            self._state[1] = velocity
        kept = np.eye(2) - np.outer(gain, [1, 0])
        # Joseph's form: after a long gap, the short one leaves only rounding.
        self._covariance = kept @ self._covariance @ kept.T + self._noise * np.outer(gain, gain)
        return True

    def forecast(self, leads: Array) -> tuple[Array, Array]:
        """Positions at these times ahead, and for each the variance per axis."""
        (pp, pv), (_, vv) = self._covariance.tolist()
        variances = pp + leads * (2 * pv + leads * (vv + leads * self._intensity / 3))
        return self.position + leads[:, None] * self.velocity, variances
