"""A sparse variational Gaussian process that learns from a stream, in bounded memory.

The data is kept as the natural parameters of a Gaussian factor on the function's values at the
inducing points. Mixing a batch into that factor is a natural-gradient step on the variational
bound of Hensman, Fusi and Lawrence, and the kernel follows the same bound's ordinary gradient.
"""

import math
from collections.abc import Mapping
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.filters._archive import read_archive, stored, write_archive
from estimation_nodes.filters._checks import finite_numbers, require_positive, rows

_SPACING = 0.12  # between inducing points, in initial length scales and for each input
_JITTER = 1e-6
_LARGEST_LOG = 100.0
_RATE = 0.02  # of the log of a kernel parameter, per batch
_RANGE = np.log([1e4, 4.0])  # by which the kernel's variance and length may leave their start
_LONGEST_MEMORY = 20_000  # batches
_NOISE_MEMORY = 0.04  # the share of all batches over which the noise is averaged
_NOISE_PRIOR = 5.0  # batches that its first guess is worth
_LEAST_KNOWN = 0.1  # of an observation, against what the model already said of it


class SparseGp:
    """An unknown function with an input for each of `length_scales`, and `outputs` values.

    The kernel is Matérn 3/2. Its `length_scales` and `deviation`, and the `noise` (a standard
    deviation), are first guesses. Learning may change the lengths up to 4 times, and the deviation
    up to 100 times. Inducing points are laid where the data is, up to `max_points`.
    """

    def __init__(
        self,
        length_scales: ArrayLike,
        outputs: int = 1,
        *,
        deviation: float = 1.0,
        noise: float = 1.0,
        max_points: int = 100,
    ) -> None:
        self._units = finite_numbers("length_scales", length_scales).ravel()
        require_positive(length_scales=self._units.min(), outputs=outputs, max_points=max_points)
        require_positive(deviation=deviation, noise=noise)
        self._max_points = max_points
        self._initial = np.array([2 * math.log(deviation), 0.0])
        self._kernel = self._initial.copy()  # logs of the variance, and of a factor on the lengths
        self._slope_power = np.ones(2)
        self._noise_variance, self._batches = noise**2, 0
        self._points = np.empty((0, len(self._units)))
        self._precision, self._information = np.empty((0, 0)), np.empty((0, outputs))
        self._solve()

    @property
    def noise(self) -> float:
        """The standard deviation of an observed value of weight 1, as learned so far."""
        return math.sqrt(self._noise_variance)

    def predict(self, inputs: ArrayLike) -> tuple[Array, Array]:
        """The function at each row of `inputs`, and there the variance of each of its outputs."""
        return self._predict(rows("inputs", inputs, len(self._units)))

    def update(self, inputs: ArrayLike, values: ArrayLike) -> None:
        """Learn from one noisy value of the function, or a row each of several."""
        inputs = rows("inputs", inputs, len(self._units))
        values = rows("values", values, self._information.shape[1])
        if len(inputs) != len(values):
            raise FluxnavError(f"there are {len(inputs)} inputs and {len(values)} values")
        for place, value in zip(inputs, values, strict=True):
            self._learn(place[None], value[None], weight=1, forgetting=0)

    def save(self, path: str | PathLike[str]) -> None:
        write_archive(path, "SparseGp", self._arrays())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "SparseGp":
        return cls._from_arrays(read_archive(path, "SparseGp"))

    def _arrays(self) -> dict[str, Array]:
        scalars = [self._noise_variance, self._batches, self._max_points]
        return {
            "length_scales": self._units,
            "kernel": np.array([self._initial, self._kernel, self._slope_power]),
            "scalars": np.array(scalars),
            "points": self._points,
            "precision": self._precision,
            "information": self._information,
        }

    @classmethod
    def _from_arrays(cls, arrays: Mapping[str, Array]) -> "SparseGp":
        units = stored(arrays, "length_scales", None, lowest=1e-30)
        points = stored(arrays, "points", None, len(units))
        information = stored(arrays, "information", len(points), None)
        noise_variance, batches, most = stored(arrays, "scalars", 3, lowest=0).tolist()
        model = cls(units, information.shape[1], noise=noise_variance**0.5, max_points=int(most))
        model._initial, model._kernel, model._slope_power = stored(arrays, "kernel", 3, 2)
        model._points, model._information = points, information
        model._precision = stored(arrays, "precision", len(points), len(points))
        model._batches = int(batches)
        lowest = np.linalg.eigvalsh(model._precision).min(initial=0)
        if (
            lowest < -_JITTER * np.abs(model._precision).max(initial=0)
            or np.abs([model._initial, model._kernel]).max() > _LARGEST_LOG
            or model._slope_power.min() < 0
        ):
            raise FluxnavError("the model is damaged: its kernel or precision is invalid")
        try:
            model._solve()
        except ValueError as error:
            raise FluxnavError("the model is damaged: it has no covariance") from error
        return model

    def _distances(self, first: Array, second: Array) -> Array:
        scale = math.sqrt(3) * math.exp(-self._kernel[1]) / self._units
        return cdist(first * scale, second * scale)

    def _correlation(self, first: Array, second: Array) -> Array:
        distances = self._distances(first, second)
        return (1 + distances) * np.exp(-distances)

    def _predict(self, inputs: Array) -> tuple[Array, Array]:
        cross = self._correlation(inputs, self._points)
        explained = np.einsum("ij,ij->i", cross @ self._explained, cross)
        return cross @ self._coefficients, self._variance * np.maximum(1 - explained, 0)

    def _solve(self) -> None:
        self._variance = math.exp(self._kernel[0])
        identity = np.eye(len(self._points))
        prior = self._correlation(self._points, self._points) + _JITTER * identity
        self._inverse = _inverted(prior)
        gain = self._variance / self._noise_variance
        spread = self._inverse @ _inverted(self._inverse + gain * self._precision)
        self._coefficients = gain * spread @ self._information
        self._explained: Array = self._inverse - spread @ self._inverse

    def _learn(self, inputs: Array, values: Array, weight: float, forgetting: float) -> None:
        """From equally likely samples of one observation, whose noise variance is the usual over
        `weight`. Batch k of n is left with a weight of (k / n) to the power of `forgetting`."""
        self._batches += 1
        age = min(self._batches, _LONGEST_MEMORY)
        mean, doubts = self._predict(inputs)
        errors = values - mean
        self._learn_noise(weight * np.mean(errors**2, axis=1), weight * doubts, age)
        # Samples drawn with this model's help echo it, the more so the wider they still scatter.
        # Stretching what they add, at less weight, keeps the gradient and hastens convergence.
        before = self._noise_variance / weight + doubts.mean()
        known = max(1 - errors.var(0).mean() / before, _LEAST_KNOWN)
        self._cover(inputs[len(inputs) // 2])
        shares = self._correlation(inputs, self._points) @ self._inverse
        kept, each = (age / (age + 1)) ** forgetting, weight * known / len(inputs)
        self._precision = kept * self._precision + each * shares.T @ shares
        self._information = kept * self._information + each * shares.T @ (mean + errors / known)
        self._learn_kernel()
        self._solve()

    def _learn_noise(self, squared_errors: Array, doubts: Array, age: int) -> None:
        """A step of expectation maximisation, in which the function's doubt takes its share."""
        share = self._noise_variance / (self._noise_variance + doubts)
        expected = np.mean(share**2 * squared_errors + share * doubts)
        step = 1 / (_NOISE_MEMORY * age + _NOISE_PRIOR)
        self._noise_variance += step * float(expected - self._noise_variance)

    def _evidence_slope(self) -> Array:
        distances = self._distances(self._points, self._points)
        decay = np.exp(-distances)
        fit = self._coefficients @ self._coefficients.T / self._variance
        pull = (fit - self._coefficients.shape[1] * self._explained) * decay / 2
        return np.array([np.sum(pull * (1 + distances)), np.sum(pull * distances**2)])

    def _learn_kernel(self) -> None:
        slope = self._evidence_slope()
        self._slope_power += 0.05 * (slope**2 - self._slope_power)
        moved = self._kernel + _RATE * slope / np.sqrt(self._slope_power + 1)
        self._kernel = np.clip(moved, self._initial - _RANGE, self._initial + _RANGE)

    def _cover(self, point: Array) -> None:
        """Add an inducing point if none is near, in place of the least useful if need be."""
        gaps = cdist([point / self._units], self._points / self._units)
        if gaps.min(initial=math.inf) < _SPACING * len(point):
            return
        self._points = np.vstack([self._points, point])
        self._precision = np.pad(self._precision, (0, 1))
        self._information = np.pad(self._information, ((0, 1), (0, 0)))
        self._solve()
        if len(self._points) > self._max_points:
            self._drop_one()

    def _drop_one(self) -> None:
        """The loss is a point's data, times the variance that its neighbours leave unexplained."""
        loss = (self._precision.diagonal() / self._inverse.diagonal())[:-1]
        worst = int(loss.argmin())
        others = np.arange(len(self._points)) != worst
        # Its data passes to the neighbours, by the weights with which they predict its value.
        handover = np.eye(len(self._points))[:, others]
        handover[worst] = -self._inverse[worst, others] / self._inverse[worst, worst]
        self._precision = handover.T @ self._precision @ handover
        self._information = handover.T @ self._information
        self._points = self._points[others]
        self._solve()


def _inverted(matrix: Array) -> Array:
    return cho_solve(cho_factor(matrix), np.eye(len(matrix))) if matrix.size else matrix
