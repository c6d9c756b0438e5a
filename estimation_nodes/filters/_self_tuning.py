"""A Monte Carlo filter with Cauchy noise that estimates its own noise scales (Ichimura).

Cauchy noise is Gaussian noise whose variance is multiplied by a random factor. A particle here
draws only the two factors and the two scales, and carries a Kalman filter for the rest. So no
particle needs the luck to land near the target, which is what impoverishes the plain filter.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.filters._checks import finite_numbers, require_positive, vector
from estimation_nodes.filters._kinematics import integrators
from estimation_nodes.filters._particles import normalised, resample, weighted_median

_FIRST_GUESS = (-12.0, 2.0)  # log of a variance over the square of the first displacement
_DRIFT = np.array([[0.03], [0.02]])  # Cauchy scale of a step in each log variance
_LARGEST_DRIFT = 3.0
_STILL = 1e-30  # a smaller displacement would underflow the variances
_FINEST = 1e-3  # of the smallest displacement seen; keeps the scales up while a stream is still
# One wild sample is explained as motion or as noise in the ratio of their scales. Holding the
# motion of a typical step to this share of the noise makes it noise until later samples agree.
_MOTION_SHARE = 0.5
_PROPOSALS = np.array([0.6, 0.2, 0.2])  # factors from the prior, for a manoeuvre, for an outlier
_OUTLIER = 8.0  # noise scales between a measurement and the estimate
_LONGEST_BURST = 3
_TEMPER = 0.5  # the power of the weights by which particles are drawn
_UNREST_RATE = 0.02  # per step
_UNREST_RISE = 30.0  # the most that one step counts, in multiples of the average


class SelfTuningFilter:
    """Cleans a stream of positions, in any unit and dimension, of noise and outliers."""

    def __init__(self, *, particles: int = 500, seed: int | None = 0) -> None:
        require_positive(particles=particles)
        self._count, self._random = particles, np.random.default_rng(seed)
        self._last = self._position = self._velocity = np.empty(0)
        self._scales = np.zeros(2)  # of motion and measurement, once the stream has moved
        self._varies = np.empty(0, bool)
        self._unrest = 0.0  # the intensity of the changes seen in the velocity
        self._burst, self._finest = 0, math.inf  # outliers in a row; the lowest scale allowed

    @property
    def velocity(self) -> Array:
        return self._velocity.copy()

    @property
    def measurement_scale(self) -> float:
        """Of the measurements' Cauchy noise."""
        return float(self._scales[1])

    @property
    def motion_scale(self) -> float:
        """Of the Cauchy noise that changes the velocity, per square root of time."""
        return float(self._scales[0])

    @property
    def is_outlier(self) -> bool:
        """Whether the last measurement was all but ignored."""
        return self._burst > 0

    def update(self, measurement: ArrayLike, dt: float = 1.0) -> Array:
        """The filtered position. `dt` is the time since the measurement before."""
        require_positive(dt=dt)
        size = len(self._last) or finite_numbers("measurement", measurement).size
        measured = vector("measurement", measurement, size)
        if not len(self._last):
            self._last = self._position = measured
            self._velocity, self._varies = np.zeros(size), np.zeros(size, bool)
        if (displacement := math.dist(measured, self._last)) > _STILL:
            if not self._varies.any():
                self._start(displacement, dt)
            self._finest = min(self._finest, _FINEST * displacement)
            self._varies |= measured != self._last
        if self._varies.any():
            self._filter(measured, dt)
        self._last = measured
        return self._position.copy()

    def forecast(self, leads: ArrayLike) -> tuple[Array, Array]:
        """Positions at these times ahead, and for each a variance per axis.

        Cauchy noise has no variance, so this goes by how much the velocity has changed of late.
        """
        if not len(self._last):
            raise FluxnavError("there is nothing to forecast before the first measurement")
        ahead = finite_numbers("leads", leads).ravel()
        positions = self._position + ahead[:, None] * self._velocity
        if not self._varies.any():
            return positions, np.zeros(len(ahead))
        pp, pv, vv = self._covariance
        known = np.median(pp + ahead[:, None] * (2 * pv + ahead[:, None] * vv), axis=1)
        return positions, known + self._unrest * ahead**3 / 3

    def _start(self, displacement: float, dt: float) -> None:
        """The first displacement is the only hint of the stream's unit."""
        count = self._count
        self._typical_dt, self._log_weights = dt, np.zeros(count)
        self._log_variances = 2 * math.log(displacement) + self._random.uniform(
            *_FIRST_GUESS, (2, count)
        )
        self._log_variances[0] -= 3 * math.log(dt)
        self._means = np.zeros((2, len(self._last), count))
        self._means[0] = self._last[:, None]
        first_noise = np.exp(self._log_variances[1]) / self._random.chisquare(1, count)
        self._covariance = np.stack(
            [first_noise, np.zeros(count), np.full(count, (displacement / dt) ** 2)]
        )

    def _filter(self, measured: Array, dt: float) -> None:
        motion, noise = self._drift_scales(dt)
        if 0 < self._burst < _LONGEST_BURST:
            # Outliers come in bursts. Were each a surprise of its own, two would pass for a jump.
            noise[::2] += math.dist(self._last, self._position) ** 2 / 2
        (unit_pp, unit_pv), (_, unit_vv) = integrators(2, dt)[1]
        pp, pv, vv = self._covariance
        pp, pv = pp + dt * (2 * pv + dt * vv), pv + dt * vv
        self._means[0] += dt * self._means[1]
        innovation = measured[:, None] - self._means[0]
        squared = np.einsum("ij,ij->j", innovation, innovation)

        factors, log_weights = self._draw_factors(squared / np.stack([motion * unit_pp, noise]))
        motion, noise = motion * factors[0], noise * factors[1]
        pp, pv, vv = pp + motion * unit_pp, pv + motion * unit_pv, vv + motion * unit_vv
        total = pp + noise
        log_weights += self._log_weights
        log_weights -= (self._varies.sum() * np.log(total) + squared / total) / 2
        self._means += np.stack([pp, pv])[:, None] / total * innovation
        kept = noise / total
        pp, pv = pp * kept, pv * kept
        # The bound is what keeps the covariance positive when the difference is all rounding.
        vv = np.maximum(vv - pv**2 / (noise * kept), pv**2 / pp)

        self._summarise(normalised(log_weights), measured, dt)
        # An unlikely account may be right tomorrow, so it gets more particles than it is worth.
        chosen = resample(normalised(_TEMPER * log_weights), self._count, self._random)
        self._log_weights = (1 - _TEMPER) * (log_weights[chosen] - log_weights.max())
        self._means, self._log_variances = self._means[..., chosen], self._log_variances[:, chosen]
        self._covariance = np.stack([pp, pv, vv])[:, chosen]

    def _drift_scales(self, dt: float) -> Array:
        """The variances of motion and measurement. Their drift also parts resampled twins."""
        steps = _DRIFT * self._random.standard_cauchy((2, self._count))
        self._log_variances += np.clip(steps, -_LARGEST_DRIFT, _LARGEST_DRIFT)
        self._typical_dt *= min(max(dt / self._typical_dt, 0.1), 10) ** 0.2
        per_step = math.log(self._typical_dt**3 / 3)
        motion, noise = self._log_variances
        np.maximum(motion, 2 * math.log(self._finest) - per_step, out=motion)
        np.maximum(noise, motion + per_step - 2 * math.log(_MOTION_SHARE), out=noise)
        return np.exp(self._log_variances)

    def _draw_factors(self, surprise: Array) -> tuple[Array, Array]:
        """Factors of the two variances, and the log of their prior over their proposal.

        Some particles draw one factor as if it alone had to explain the innovation, whose square
        over each variance is `surprise`. Both accounts are then on hand, however wild it is.
        """
        dimensions = int(self._varies.sum())
        proposal = resample(_PROPOSALS, self._count, self._random)
        aimed = self._random.permutation(proposal) == np.array([[1], [2]])
        factors = (1 + aimed * surprise) / self._random.chisquare(1 + aimed * dimensions)
        shape = (1 + dimensions) / 2
        aimed_over_prior = (
            shape * np.log1p(surprise)
            - dimensions / 2 * np.log(2 * factors)
            - surprise / (2 * factors)
            + (math.lgamma(0.5) - math.lgamma(shape))
        )
        manoeuvre, outlier = aimed_over_prior + np.log(_PROPOSALS[1:, None])
        return factors, -np.logaddexp(math.log(_PROPOSALS[0]), np.logaddexp(manoeuvre, outlier))

    def _summarise(self, weights: Array, measured: Array, dt: float) -> None:
        """By medians: a mean would fall between the two accounts of a wild sample."""
        values = np.vstack([*self._means, self._log_variances])
        medians = weighted_median(values, weights)
        self._scales, before = np.exp(medians[-2:] / 2), self._velocity
        self._position, self._velocity = medians[:-2].reshape(2, -1)
        # The limit keeps a jump from counting as a lasting unrest.
        limit = _UNREST_RISE * max(self._unrest, self.motion_scale**2)
        change = math.dist(before, self._velocity) ** 2 / (dt * self._varies.sum())
        self._unrest += _UNREST_RATE * (min(change, limit) - self._unrest)
        is_outlier = math.dist(measured, self._position) > _OUTLIER * self.measurement_scale
        self._burst = self._burst + 1 if is_outlier else 0
