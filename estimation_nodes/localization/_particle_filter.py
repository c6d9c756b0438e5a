"""A particle filter over the pose. Each particle carries its own drift and magnetometer bias."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from estimation_nodes.core import Array, compose, rotate, wrap
from estimation_nodes.filters import resample, student_cost, student_weight
from estimation_nodes.localization._field_grid import FieldGrid

_INDEPENDENT = 0.4  # of a reading; the map's errors are much the same at the next one
_TRACKING_SLACK = 0.05  # m by which a particle may miss the true place and still fit
_SEARCH_SLACK = 0.15
_BIAS_WALK = 0.02**2  # µT² per update
_DRIFT_MEMORY = 0.998  # per update; keeps the drifts varied after resampling
_BIN = np.array([0.25, 0.25, 0.25])
_BIN_NUMBERING = np.array([1.0, np.pi * 1e3, np.e * 1e-3])  # irrational, so no two bins coincide
_PARTICLES_PER_BIN = 12
_MEMORY = 0.93  # of the running fit, per update
_COMPACT = 0.4  # m


@dataclass(frozen=True)
class Bias:
    """In the robot's levelled frame, in microtesla."""

    mean: Array
    variance: Array


class ParticleFilter:
    def __init__(
        self, poses: Array, bias: Bias, drift_spread: Array, fewest: int, rng: np.random.Generator
    ) -> None:
        self.poses = poses
        self._biases = np.tile(bias.mean, (len(poses), 1))
        self._bias_variances = np.tile(bias.variance, (len(poses), 1))
        self._drifts = drift_spread * rng.standard_normal((len(poses), 3))
        self._log_weights = np.full(len(poses), -np.log(len(poses)))
        self._drift_spread, self._fewest, self._rng = drift_spread, fewest, rng
        self.updates = 0
        self.fit = 0.0  # nats per reading by which the map beats knowing only its mean
        self.compact_evidence = 0.0  # nats, summed since the particles drew together
        self._summarise()

    @property
    def is_compact(self) -> bool:
        return bool(self.covariance[0, 0] + self.covariance[1, 1] < _COMPACT**2)

    @property
    def bias(self) -> Bias:
        weights = np.exp(self._log_weights)
        mean = weights @ self._biases
        return Bias(mean, weights @ (self._bias_variances + (self._biases - mean) ** 2))

    def move(self, step: Array, duration: float, variance: Array) -> None:
        noise = self._rng.standard_normal((2, *self.poses.shape), np.float32)
        self._drifts *= _DRIFT_MEMORY
        self._drifts += np.sqrt(1 - _DRIFT_MEMORY**2) * self._drift_spread * noise[0]
        steps = step + np.sqrt(variance) * noise[1]
        steps[:, 2] += self._drifts @ np.array([step[0], duration, step[2]])
        self.poses = compose(self.poses, steps)

    def weigh(self, floor: FieldGrid, reading: Array, lever: Array) -> None:
        yaws = self.poses[:, 2]
        mapped = floor.at(self.poses[:, :2] + rotate(yaws, lever[:2]))
        slack = _TRACKING_SLACK if self.is_compact else _SEARCH_SLACK
        noise = mapped[:, 3:6] + floor.reading_variance + slack**2 * mapped[:, 6:]
        error = reading - self._biases - rotate(-yaws, mapped[:, :3])
        self._bias_variances += _BIAS_WALK
        variance = noise + self._bias_variances
        squared = (error**2 / variance).sum(1)
        likelihood = -student_cost(squared) - np.log(variance.prod(1)) / 2

        bias, blind = self.bias, floor.unmapped
        blind_error = reading - bias.mean - rotate(-self.pose[2], blind[:3])
        blind_variance = blind[3:6] + floor.reading_variance + bias.variance
        baseline = (
            -student_cost((blind_error**2 / blind_variance).sum())
            - np.log(blind_variance.prod()) / 2
        )

        trusted = _INDEPENDENT * student_weight(squared)[:, None] * self._bias_variances
        gain = trusted / (trusted + noise)
        self._biases += gain * error
        self._bias_variances *= 1 - gain
        self._log_weights += _INDEPENDENT * likelihood
        total = float(logsumexp(self._log_weights))
        self._log_weights -= total
        self._score(float(np.clip(total / _INDEPENDENT - baseline, -5, 5)))
        self._summarise()
        if np.exp(2 * self._log_weights).sum() > 2 / len(self.poses):
            self._resample()

    def _score(self, evidence: float) -> None:
        self.updates += 1
        self.fit += max(1 - _MEMORY, 1 / self.updates) * (evidence - self.fit)
        self.compact_evidence = max(self.compact_evidence + evidence, 0.0) * self.is_compact

    def _summarise(self) -> None:
        weights, yaws = np.exp(self._log_weights), self.poses[:, 2]
        yaw = np.arctan2(weights @ np.sin(yaws), weights @ np.cos(yaws))
        self.pose = np.append(weights @ self.poses[:, :2], yaw)
        offsets = self.poses - self.pose
        offsets[:, 2] = wrap(offsets[:, 2])
        self.covariance = offsets.T * weights @ offsets

    def _resample(self) -> None:
        """Systematically, to as many particles as the occupied part of the pose space calls for."""
        weights, before = np.exp(self._log_weights), len(self.poses)
        survivors = self.poses[np.unique(resample(weights, before, self._rng))]
        survivors[:, 2] = wrap(survivors[:, 2])
        bins = len(np.unique(np.floor(survivors / _BIN) @ _BIN_NUMBERING))
        count = min(before, max(_PARTICLES_PER_BIN * bins, self._fewest, before // 2))
        chosen = resample(weights, count, self._rng)
        self.poses, self._drifts = self.poses[chosen], self._drifts[chosen]
        self._biases, self._bias_variances = self._biases[chosen], self._bias_variances[chosen]
        self._log_weights = np.full(count, -np.log(count))
