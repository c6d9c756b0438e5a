"""A particle filter that learns its dynamics as it goes (Bastani, Marcenaro and Regazzoni)."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.filters._checks import finite_numbers, require_positive, vector
from estimation_nodes.filters._kinematics import integrators
from estimation_nodes.filters._particles import normalised, resample
from estimation_nodes.filters._sparse_gp import SparseGp

_BATCH = 50  # particles that teach the model at each step
_PATHS = 40  # particles that are run ahead in a forecast
_MEMORY = 500  # measurements kept for rehearsal


class GpParticleFilter:
    """Follows one target from positions with Gaussian noise of the deviation `measurement_noise`.

    `dynamics` is the unknown law of motion, which several filters may share. With as many inputs
    as outputs it gives the velocity at each position, so for dt = 1 the step. With twice as many
    it gives the acceleration at each position and velocity.
    Its noise is the white noise that drives the target.

    A step teaches the model once `lag` more measurements have shown what really happened. What a
    poor model made of early measurements is corrected by filtering `rehearsals` of the last 500
    again with each new one.
    """

    def __init__(
        self,
        dynamics: SparseGp,
        measurement_noise: float,
        *,
        lag: int = 1,
        rehearsals: int = 3,
        particles: int = 300,
        seed: int | None = 0,
    ) -> None:
        require_positive(measurement_noise=measurement_noise, particles=particles)
        if min(lag, rehearsals) < 0:
            raise FluxnavError("lag and rehearsals must not be negative")
        self._axes = dynamics._information.shape[1]
        if len(dynamics._units) not in (self._axes, 2 * self._axes):
            raise FluxnavError("dynamics must have as many inputs as outputs, or twice as many")
        self._setup = _Setup(
            dynamics,
            len(dynamics._units) // self._axes,
            measurement_noise,
            lag,
            rehearsals,
            particles,
            np.random.default_rng(seed),
        )
        self._cloud: _Cloud | None = None
        self._rehearsal = _Rehearsal(self._setup)

    def update(self, measurement: ArrayLike, dt: float = 1.0, *, learn: bool = True) -> Array:
        """The filtered state: the position, and then the velocity if the dynamics take one."""
        require_positive(dt=dt)
        measured = vector("measurement", measurement, self._axes)
        if self._cloud is None:
            self._cloud = _Cloud(self._setup, measured)
        else:
            self._cloud.update(measured, dt, learn)
        if learn:
            self._rehearsal.add(measured, dt)
        else:
            self._rehearsal.forget()
        return self._cloud.estimate.flatten()

    def forecast(self, leads: ArrayLike) -> tuple[Array, Array]:
        """The means and covariances of the state at these times ahead.

        The dynamics are taken as constant from one lead to the next, so keep those close.
        """
        steps = np.diff(finite_numbers("leads", leads).ravel(), prepend=0)
        if self._cloud is None:
            raise FluxnavError("there is nothing to forecast before the first measurement")
        if steps.min() < 0:
            raise FluxnavError("leads must rise from zero or more")
        paths = self._cloud.run_ahead(steps)
        means = paths.mean(1)
        spread = paths - means[:, None]
        return means, spread.swapaxes(1, 2) @ spread / paths.shape[1]


@dataclass(frozen=True)
class _Setup:
    dynamics: SparseGp
    order: int
    noise: float
    lag: int
    rehearsals: int
    particles: int
    random: np.random.Generator


class _Cloud:
    """Particles by derivative by axis."""

    def __init__(self, setup: _Setup, measured: Array) -> None:
        self._setup = setup
        self.estimate = np.zeros((setup.order, len(measured)))
        self.estimate[0] = measured
        self._states = np.zeros((setup.particles, *self.estimate.shape))
        self._states[:, 0] = self._around(measured)
        self._lacks_velocity = setup.order == 2
        self._past: deque[tuple[Array, Array, float]] = deque(maxlen=setup.lag + 1)

    def update(self, measured: Array, dt: float, learn: bool) -> None:
        """The measurement is linear, so each particle is drawn with it already in view."""
        if self._lacks_velocity:
            self._find_velocity(measured, dt)
            return
        random, noise, before = self._setup.random, self._setup.noise, self._states
        expected, intensity, unit = self._advance(before, dt)
        total = intensity * unit[0, 0] + noise**2
        innovation = measured - expected[:, 0]
        misfit = np.einsum("ij,ij->i", innovation, innovation) / total
        weights = normalised(-(misfit + len(measured) * np.log(total)) / 2)
        gain = np.outer(intensity / total, unit[0])[..., None]
        self.estimate = np.einsum("i,ijk->jk", weights, expected + gain * innovation[:, None])
        chosen = resample(weights, len(weights), random)
        draws = random.normal(size=before.shape)
        free = _scatter(expected[chosen], intensity[chosen], unit, draws)
        self._states = free + gain[chosen] * (self._around(measured) - free[:, 0])[:, None]
        if learn:
            self._teach(chosen, before[chosen], dt)
        else:
            self._past.clear()

    def run_ahead(self, steps: Array) -> Array:
        """In mirrored pairs, which keep their mean on course where chance would shake it."""
        offsets = self._states[:: max(2 * len(self._states) // _PATHS, 1)] - self.estimate
        states, paths = self.estimate + np.concatenate([offsets, -offsets]), []
        for dt in steps:
            if dt:
                draws = self._setup.random.normal(size=offsets.shape)
                states = _scatter(*self._advance(states, dt), np.concatenate([draws, -draws]))
            paths.append(states.reshape(len(states), -1))
        return np.array(paths)

    def _around(self, measured: Array) -> Array:
        setup = self._setup
        return setup.random.normal(measured, setup.noise, (setup.particles, len(measured)))

    def _find_velocity(self, measured: Array, dt: float) -> None:
        positions = self._around(measured)
        self._states = np.stack([positions, (positions - self._states[:, 0]) / dt], axis=1)
        self.estimate = np.array([measured, (measured - self.estimate[0]) / dt])
        self._lacks_velocity = False

    def _advance(self, states: Array, dt: float) -> tuple[Array, Array, Array]:
        """Each particle's expected state and noise intensity, and Q for an intensity of 1."""
        dynamics = self._setup.dynamics
        transition, unit, gain = integrators(states.shape[1], dt)
        drive, doubt = dynamics._predict(states.reshape(len(states), -1))
        intensity = dynamics.noise**2 + doubt * dt
        return transition @ states + gain[:, None] * drive[:, None], intensity, unit

    def _teach(self, chosen: Array, before: Array, dt: float) -> None:
        """Resampling the past along with the present is what smooths it."""
        for inputs, drives, _ in self._past:
            inputs[:], drives[:] = inputs[chosen], drives[chosen]
        drives = (self._states[:, -1] - before[:, -1]) / dt
        self._past.append((before.reshape(len(before), -1), drives, dt))
        if len(self._past) == self._past.maxlen:
            inputs, drives, duration = self._past[0]
            batch = slice(None, None, max(len(inputs) // _BATCH, 1))
            # The more often a step is taught, the sooner its older accounts must fade.
            forgetting = 1 + self._setup.rehearsals
            self._setup.dynamics._learn(inputs[batch], drives[batch], duration, forgetting)


def _scatter(expected: Array, intensity: Array, unit: Array, draws: Array) -> Array:
    return expected + np.sqrt(intensity)[:, None, None] * (np.linalg.cholesky(unit) @ draws)


class _Rehearsal:
    """A second cloud that chases the first from the oldest measurement, again and again."""

    _cloud: _Cloud  # made anew for each chase

    def __init__(self, setup: _Setup) -> None:
        self._setup = setup
        self._memory: deque[tuple[Array, float]] = deque(maxlen=_MEMORY)
        self._ahead: deque[tuple[Array, float]] = deque()

    def add(self, measured: Array, dt: float) -> None:
        self._memory.append((measured, dt))
        if self._ahead:
            self._ahead.append((measured, dt))
        for _ in range(self._setup.rehearsals):
            if self._ahead:
                self._cloud.update(*self._ahead.popleft(), learn=True)
            else:
                self._ahead.extend(self._memory)
                self._cloud = _Cloud(self._setup, self._ahead.popleft()[0])

    def forget(self) -> None:
        self._memory.clear()
        self._ahead.clear()
