"""A particle filter over the pose. Each particle has its own errors of both sensors."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from estimation_nodes.core import Array, rotate, wrap
from estimation_nodes.field import FieldModel
from estimation_nodes.filters import resample, student_cost, student_weight
from estimation_nodes.inputs import Guess
from estimation_nodes.localization._field_grid import FieldGrid
from estimation_nodes.localization._measurement import Measurement

_INDEPENDENT = 0.4  # of a reading, at most; the map's errors are much the same at the next one
_TRUST = 0.7  # in the model's account of those errors, some of which last longer
_TRACKING_SLACK = 0.05  # m by which a particle may miss the true place and still fit
_WIDE_SLACK = 0.15  # while they are far apart
_NEW_TILES = 16  # per update, so that a wide cloud cannot stall a node
_BIAS_WALK = 0.02**2  # µT² per update
# Per update, of the drifts and of the noise's factor; keeps them varied after resampling.
_MEMORIES = np.array([0.998, 0.998, 0.998, 0.998, 0.99], np.float32)[:, None]
_NOISE_SPREAD = 0.5  # of the logarithm of a particle's factor on the odometry's noise
_LEAST_SHARE = 0.15  # of the particles, for each guess at a jump
_BIN = np.array([0.25, 0.25, 0.25])
_BIN_NUMBERING = np.array([1.0, np.pi * 1e3, np.e * 1e-3])  # irrational, so no two bins coincide
_PARTICLES_PER_BIN = 12
_MEMORY = 0.93  # of the running fit, per update
_COMPACT = 0.4  # m
_CUBE_SPREAD = 15**0.5  # of the cube of a standard normal number


@dataclass(frozen=True)
class Bias:
    """In the robot's levelled frame, in microtesla, with a row for each sensor."""

    mean: Array
    variance: Array

    @property
    def as_prior(self) -> tuple[Array, Array]:
        return self.mean, np.diag(self.variance.ravel())

    def loosened(self, variance: Array) -> "Bias":
        """With at least this variance."""
        return Bias(self.mean, np.maximum(self.variance, variance))

    def only(self, sensors: Array) -> "Bias":
        return Bias(self.mean[sensors], self.variance[sensors])

    def updated(self, sensors: Array, theirs: "Bias") -> "Bias":
        whole = Bias(self.mean.copy(), self.variance.copy())
        whole.mean[sensors], whole.variance[sensors] = theirs.mean, theirs.variance
        return whole


def peaked(normal: Array) -> Array:
    """Of standard normal numbers: as widely spread, but mostly near zero and at times far off.

    So are the errors of a heading, which one source has from a compass and the next from a guess.
    """
    return np.asarray(normal * normal * normal / _CUBE_SPREAD)


def independence(model: FieldModel, spacing: float) -> float:
    """The share of a reading that is news, with readings that far apart.

    The error of a pass lasts for metres. Where it outweighs the rest, as in a hand, many readings
    tell little more than one. This compares the errors' power at the field's own wavelength.
    """
    white = model.noise_variance + _TRACKING_SLACK**2 * model.gradient_variance
    lasting = 2 * model.pass_length / (1 + (model.pass_length / model.correlation_length) ** 2)
    power = white + model.pass_variance * lasting / spacing
    return min(_INDEPENDENT, _TRUST * (white + model.pass_variance) / power)


class ParticleFilter:
    def __init__(
        self,
        states: Array,
        axes: Array,
        bias: Bias,
        drift_spread: Array,
        fewest: int,
        rng: np.random.Generator,
    ) -> None:
        """A state is a pose and four drifts: of heading by distance, time and turning, and of
        the distance. `axes` turns readings into the base frame.
        """
        # Particles run along the last axis, and in single precision where that will do, for speed.
        count, self._poses, self.axes = len(states), states[:, :3].T.copy(), axes
        self._biases = np.tile(bias.mean[..., None], count).astype(np.float32)
        self._bias_variances = np.tile(bias.variance[..., None], count).astype(np.float32)
        # The four drifts and the noise's factor, each in units of its spread.
        drifts = (states[:, 3:] / np.maximum(drift_spread, 1e-9)).T
        drifts[1] = np.cbrt(_CUBE_SPREAD * drifts[1])
        self._drifts = np.vstack([drifts, rng.standard_normal(count)]).astype(np.float32, "C")
        self._log_weights = np.full(count, -np.log(count))
        self.drift_spread, self._fewest, self._rng = drift_spread, fewest, rng
        self.evidence = 0.0  # nats, of the latest reading
        self.misfits = np.full(len(bias.mean), np.nan)  # of each sensor, in squared deviations
        self.updates = 0.0  # in a blurred map each counts for less
        self.fit = 0.0  # nats per reading by which the map beats knowing only its mean
        self.summarise()

    @property
    def poses(self) -> Array:
        return self._poses.T

    @property
    def is_compact(self) -> bool:
        return bool(self.covariance[0, 0] + self.covariance[1, 1] < _COMPACT**2)

    def corrected(self, step: Array, duration: float) -> Array:
        """A step of the odometry without the drifts that the particles have learned."""
        (x, y, yaw), (by_distance, by_time, by_turn, stretch) = step.tolist(), self.drifts.tolist()
        yaw += by_distance * x + by_time * duration + by_turn * yaw
        return np.array([x + stretch * x, y + stretch * y, yaw])

    def _own_drifts(self) -> Array:
        drifts = self._drifts[:4] * self.drift_spread.astype(np.float32)[:, None]
        drifts[1] = peaked(self._drifts[1]) * self.drift_spread[1]
        return drifts

    def thinned(self, count: int) -> "ParticleFilter":
        few = copy(self)
        few._keep(resample(np.exp(self._log_weights), count, self._rng))
        return few

    def loosen_bias(self, variance: Array) -> None:
        self._bias_variances += variance[..., None]
        self.summarise()

    def move(self, guesses: Sequence[Guess], duration: float, scale: float) -> None:
        """With several guesses at the step, each particle follows one.

        The particles' scales scatter about `scale`.
        """
        steps, variances = guesses[0].step[:, None], guesses[0].variance[:, None]
        if len(guesses) > 1:
            priors = softmax([guess.log_prior for guess in guesses])
            shares = np.maximum(priors, _LEAST_SHARE)
            picks = self._rng.choice(len(guesses), len(self.poses), p=shares / shares.sum())
            steps = np.array([guess.step for guess in guesses])[picks].T
            variances = np.array([guess.variance for guess in guesses])[picks].T
            self._log_weights = self._log_weights + np.log(priors / shares)[picks]
            self._normalise()
        noise = self._rng.standard_normal((8, len(self.poses)), np.float32)
        self._drifts = _MEMORIES * self._drifts + np.sqrt(1 - _MEMORIES**2) * noise[3:]
        if self.drift_spread[3]:
            self._drifts[3] += (1 - _MEMORIES[3]) * (scale - 1) / self.drift_spread[3]
        by_distance, by_time, by_turn, stretch = self._own_drifts()
        moved = steps + np.sqrt(variances) * (np.exp(_NOISE_SPREAD * self._drifts[4]) * noise[:3])
        moved[:2] += stretch * steps[:2]
        moved[2] += by_distance * steps[0] + by_time * duration + by_turn * steps[2]
        moved[:2] = _turned(*self._directions(), moved)
        self._poses = self._poses + moved

    def _directions(self) -> tuple[Array, Array]:
        """The cosines and sines of the headings, which may have wound up many turns."""
        yaws = self._poses[2]
        near = (yaws - math.tau * round(yaws[0] / math.tau)).astype(np.float32)
        return np.cos(near), np.sin(near)

    def weigh(self, floor: FieldGrid, measured: Measurement, share: float) -> None:
        """`share` is how much of a reading is news; see `independence`."""
        sensors, readings = measured.sensors, measured.readings @ self.axes.T
        self._bias_variances += _BIAS_WALK
        directions, count = self._directions(), len(sensors)
        fits = [
            self._compare(floor, directions, *each, share)
            for each in zip(sensors.tolist(), readings, measured.levers, strict=True)
        ]
        likelihood, squared = zip(*fits, strict=True)

        bias, blind = self.bias.only(sensors), floor.unmapped
        blind_error = readings - bias.mean - rotate(-self.pose[2], blind[:3])
        blind_variance = blind[3:6] + floor.reading_variance + bias.variance
        costs = student_cost((blind_error**2 / blind_variance).sum(1))
        baseline = -(costs.sum() + np.log(blind_variance).sum() / 2) / count

        worth = share * measured.worth
        self._log_weights += worth / count * sum(likelihood)
        evidence = min(max(self._normalise() / worth - float(baseline), -5.0), 5.0)
        self._score(evidence, share / _INDEPENDENT if floor.is_blurred else 1.0)
        self.summarise()
        weights, self.misfits = np.exp(self._log_weights), np.full(len(self.misfits), np.nan)
        self.misfits[sensors] = [each @ weights for each in squared]
        if weights @ weights > 2 / len(self.poses):
            self._resample()

    def _compare(
        self,
        floor: FieldGrid,
        directions: tuple[Array, Array],
        sensor: int,
        reading: Array,
        lever: Array,
        share: float,
    ) -> tuple[Array, Array]:
        """Learn one sensor's bias. Returns each particle's log likelihood and misfit."""
        cos, sin = directions
        biases = self._biases[sensor]
        variances = self._bias_variances[sensor]
        places = self._poses[:2] + _turned(cos, sin, lever)
        mapped = np.ascontiguousarray(floor.at(places.T, _NEW_TILES).T)
        slack = _TRACKING_SLACK if self.is_compact else _WIDE_SLACK
        noise = mapped[3:6] + floor.reading_variance + slack**2 * mapped[6:]
        mapped[:2] = _turned(cos, -sin, mapped)
        error = reading.astype(np.float32)[:, None] - biases - mapped[:3]
        variance = noise + variances
        squared = (error**2 / variance).sum(0)
        likelihood = -student_cost(squared) - np.log(variance).sum(0) / 2
        trusted = share * student_weight(squared) * variances
        gain = trusted / (trusted + noise)
        biases += gain * error
        variances *= 1 - gain
        return self._where_known(likelihood, mapped, floor), squared

    def _where_known(self, likelihood: Array, mapped: Array, floor: FieldGrid) -> Array:
        """Between its readings a blurred map is a guess, which must not draw or repel particles."""
        if not floor.is_blurred:
            return likelihood
        known = np.maximum(1 - mapped[5] / floor.model.prior_variance[2], 0) ** 3
        weights = np.exp(self._log_weights) * (known + 1e-6)
        usual = weights @ likelihood / weights.sum()
        return np.asarray(usual + known * (likelihood - usual))

    def _score(self, evidence: float, news: float) -> None:
        self.updates, self.evidence = self.updates + news, evidence
        self.fit += news * max(1 - _MEMORY, 1 / self.updates) * (evidence - self.fit)

    def _normalise(self) -> float:
        """The weights; returns the logarithm of their sum before."""
        top = self._log_weights.max()
        total = float(top + np.log(np.exp(self._log_weights - top).sum()))
        self._log_weights -= total
        return total

    def summarise(self) -> None:
        weights, (cos, sin) = np.exp(self._log_weights), self._directions()
        self.pose = np.append(self._poses[:2] @ weights, np.arctan2(weights @ sin, weights @ cos))
        offsets = self._poses - self.pose[:, None]
        offsets[2] -= math.tau * np.round(offsets[2] / math.tau)
        self.covariance = offsets * weights @ offsets.T
        if not self.is_compact:
            # A doubtful heading bends the cloud into an arc, whose mean lies off it. Weiszfeld's
            # steps lead to the median.
            shift = np.zeros(3)
            for _ in range(3):
                distances = np.sqrt(((offsets[:2] - shift[:2, None]) ** 2).sum(0))
                pulls = weights / (distances + _COMPACT)
                shift[:2] = offsets[:2] @ pulls / pulls.sum()
            self.pose, self.covariance = self.pose + shift, self.covariance + np.outer(shift, shift)
        self.drifts = self._own_drifts() @ weights
        mean = self._biases @ weights
        scatter = (self._biases - mean.astype(np.float32)[..., None]) ** 2
        self.bias = Bias(mean, (self._bias_variances + scatter) @ weights)

    def _resample(self) -> None:
        """Systematically, to as many particles as the occupied part of the pose space calls for."""
        weights, before = np.exp(self._log_weights), len(self.poses)
        if before <= self._fewest:
            self._keep(resample(weights, before, self._rng))
            return
        survivors = self.poses[np.unique(resample(weights, before, self._rng))]
        survivors[:, 2] = wrap(survivors[:, 2])
        bins = len(np.unique(np.floor(survivors / _BIN) @ _BIN_NUMBERING))
        count = min(before, max(_PARTICLES_PER_BIN * bins, self._fewest, before // 2))
        self._keep(resample(weights, count, self._rng))

    def _keep(self, chosen: Array) -> None:
        self._poses, self._drifts = self._poses.take(chosen, 1), self._drifts.take(chosen, 1)
        self._biases = self._biases.take(chosen, 2)
        self._bias_variances = self._bias_variances.take(chosen, 2)
        self._log_weights = np.full(len(chosen), -np.log(len(chosen)))


def _turned(cos: Array, sin: Array, vectors: Array) -> Array:
    """The first two rows."""
    return np.array([cos * vectors[0] - sin * vectors[1], sin * vectors[0] + cos * vectors[1]])
