"""Exact Gaussian-process regression of vector fields, after Wahlström et al. 2013.

Matrices hold all x components first, then y, then z. The joint model has B/μ0 in its first half
and the magnetization M = B/μ0 - H in its second.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from estimation_nodes.core import Array
from estimation_nodes.field._model import bell_curve

Kernel: TypeAlias = Callable[[Array, Array, float], Array]
_ZERO_VARIANCE = 1e-3  # of the signal's variance; exact zeros would make the kernel singular
_JITTER = 1e-7
_LOG_RANGES = (5.0, 1.3, 5.0, 5.0)  # about the start; at a tiny length, signal passes for noise


def diagonal(first: Array, second: Array, length: float) -> Array:
    squared = (((first[:, None] - second) / length) ** 2).sum(-1)
    return np.kron(np.eye(3), bell_curve(squared))


def curl_free(first: Array, second: Array, length: float) -> Array:
    bell, outer, _ = _parts(first, second, length)
    return _flatten(bell * (np.eye(3)[..., None, None] - outer))


def divergence_free(first: Array, second: Array, length: float) -> Array:
    bell, outer, squared = _parts(first, second, length)
    return _flatten(bell * (outer + (2 - squared) * np.eye(3)[..., None, None]))


def joint(first: Array, second: Array, length: float) -> Array:
    flux = divergence_free(first, second, length)
    return np.block([[flux, flux], [flux, flux + curl_free(first, second, length)]])


def _parts(first: Array, second: Array, length: float) -> tuple[Array, Array, Array]:
    gaps = (first.T[:, :, None] - second.T[:, None]) / length
    squared = (gaps**2).sum(0)
    return bell_curve(squared), gaps[:, None] * gaps, squared


def _flatten(blocks: Array) -> Array:
    return blocks.transpose(0, 2, 1, 3).reshape(3 * blocks.shape[2], 3 * blocks.shape[3])


@dataclass(frozen=True)
class Hyperparameters:
    signal: float
    length: float
    mean: float  # standard deviation of the unknown constant field
    noise: float


@dataclass(frozen=True)
class Regression:
    """With the `joint` kernel, each reading comes with the fact that M is zero in the air."""

    kernel: Kernel
    points: Array
    readings: Array

    def predict(self, hyper: Hyperparameters, points: Array) -> Array:
        """(points, 3), or (points, 6) of B/μ0 and M for the joint kernel."""
        covariance = np.sum(self._terms(hyper), axis=0)
        weights = cho_solve(cho_factor(covariance), self._observations(len(covariance)))
        cross = np.add(*self._prior(hyper, points))
        return np.asarray(cross @ weights).reshape(-1, len(points)).T

    def negative_log_likelihood(self, logs: Array) -> tuple[float, Array]:
        """And its gradient, for the logarithms of the hyperparameters.

        It is that of the readings given the zeros of M. The zeros' own likelihood, which the
        paper includes, grows without bound as the signal vanishes.
        """
        hyper = Hyperparameters(*np.exp(logs))
        signal, mean, noise = self._terms(hyper)
        factor = cho_factor(signal + mean + noise)
        observations = self._observations(len(signal))
        weights = cho_solve(factor, observations)
        value = observations @ weights / 2 + np.log(np.diagonal(factor[0])).sum()
        # A central difference serves every kernel, and is exact to about 1e-9.
        longer, shorter = (
            self.kernel(self.points, self.points, hyper.length * np.exp(h)) for h in (1e-5, -1e-5)
        )
        slopes = 2 * signal, hyper.signal**2 * (longer - shorter) / 2e-5, 2 * mean, 2 * noise
        sensitivity = cho_solve(factor, np.eye(len(signal))) - np.outer(weights, weights)
        zeros = (slice(self.readings.size, None),) * 2
        value -= np.linalg.slogdet(signal[zeros])[1] / 2
        sensitivity[zeros] -= np.linalg.inv(signal[zeros])
        return float(value), np.array([(sensitivity * slope).sum() / 2 for slope in slopes])

    def _prior(self, hyper: Hyperparameters, points: Array) -> tuple[Array, Array]:
        signal = hyper.signal**2 * self.kernel(points, self.points, hyper.length)
        constant = np.kron(np.eye(3), np.full((len(points), len(self.points)), hyper.mean**2))
        mean = np.zeros_like(signal)
        mean[: len(constant), : constant.shape[1]] = constant
        return signal, mean

    def _terms(self, hyper: Hyperparameters) -> tuple[Array, Array, Array]:
        signal, mean = self._prior(hyper, self.points)
        is_reading = np.arange(len(signal)) < self.readings.size
        signal += np.diag(np.where(is_reading, _JITTER, _ZERO_VARIANCE) * hyper.signal**2)
        return signal, mean, np.diag(is_reading * hyper.noise**2)

    def _observations(self, size: int) -> Array:
        return np.pad(self.readings.T.ravel(), (0, size - self.readings.size))


def fit_hyperparameters(regressions: list[Regression], start: Hyperparameters) -> Hyperparameters:
    """Maximise the marginal likelihood of independent sets of readings, by L-BFGS."""

    def total(logs: Array) -> tuple[float, Array]:
        values, gradients = zip(
            *(item.negative_log_likelihood(logs) for item in regressions), strict=True
        )
        # Per reading, since the first step is as long as the gradient.
        return sum(values) / count, np.sum(gradients, axis=0) / count

    logs, count = np.log(astuple(start)), sum(item.readings.size for item in regressions)
    bounds = np.column_stack([logs - _LOG_RANGES, logs + _LOG_RANGES])
    best = minimize(
        total, logs, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 50}
    )
    return Hyperparameters(*np.exp(best.x).tolist())
