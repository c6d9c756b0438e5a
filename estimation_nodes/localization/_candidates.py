"""Places where the robot may be, each followed by an extended Kalman filter of its own.

Unlike particles they are never resampled, so two places that fit alike both stay.
"""

import math
from dataclasses import dataclass, fields

import numpy as np
from scipy.linalg import block_diag

from estimation_nodes.core import Array, perpendicular, rotate, wrap
from estimation_nodes.filters import student_cost, student_weight
from estimation_nodes.localization._overview import Overview
from estimation_nodes.localization._particle_filter import Bias
from estimation_nodes.localization._sequence import Stride

# The state. Drifts are of heading by distance, time and turning, and of the distance. Then come
# the biases of all sensors, and then the errors that each has on this pass.
POSE, DRIFTS = slice(0, 3), slice(3, 7)
_STAR = np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
_SLACK = 0.2  # cells by which the overview may misplace the field
_BIAS_WALK = 0.05**2  # µT² per stride
_OFF_MAP = -0.5  # nats per stride


@dataclass
class Candidates:
    states: Array
    covariances: Array
    axes: Array
    log_priors: Array
    gains: Array  # nats by which each has foreseen the readings better than no map
    peaks: Array  # of the gains

    @classmethod
    def at(
        cls,
        poses: Array,
        covariance: Array,
        axes: Array,
        log_priors: Array,
        bias: tuple[Array, Array],
        drifts: tuple[Array, Array],
        overview: Overview,
    ) -> "Candidates":
        """`drifts` holds their mean and their spread, `bias` its mean and its covariance."""
        count, passing = len(poses), np.full(bias[0].size, overview.model.pass_variance)
        rest = np.concatenate([drifts[0], bias[0].ravel(), 0 * passing])
        spread = block_diag(covariance, np.diag(drifts[1] ** 2), bias[1], np.diag(passing))
        states = np.hstack([poses, np.tile(rest, (count, 1))])
        covariances = np.tile(spread, (count, 1, 1))
        return cls(states, covariances, axes, log_priors, np.zeros(count), np.zeros(count))

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, chosen: Array) -> "Candidates":
        return Candidates(*(getattr(self, item.name)[chosen] for item in fields(self)))

    def __add__(self, other: "Candidates") -> "Candidates":
        pairs = ((getattr(self, item.name), getattr(other, item.name)) for item in fields(self))
        return Candidates(*map(np.concatenate, pairs))

    @property
    def evidence(self) -> Array:
        """Log odds that the robot is there, against its being nowhere in the map."""
        return np.asarray(self.log_priors + self.gains)

    @property
    def _errors(self) -> tuple[slice, slice]:
        """Where the states have the biases, and the errors of the pass."""
        middle = (DRIFTS.stop + self.states.shape[1]) // 2
        return slice(DRIFTS.stop, middle), slice(middle, None)

    def bias(self, index: int) -> Bias:
        parts = self.states[index], np.diagonal(self.covariances[index])
        return Bias(*(part[self._errors[0]].reshape(-1, 3) for part in parts))

    def differ_from(self, pose: Array, axes: Array, distance: float, turn: float) -> Array:
        gaps = self.states[:, POSE] - pose
        is_far = (np.hypot(gaps[:, 0], gaps[:, 1]) > distance) | (np.abs(wrap(gaps[:, 2])) > turn)
        return np.asarray(is_far | (self.axes != axes).any((1, 2)))

    def begin(self, stride: Stride, overview: Overview) -> None:
        """A first reading sets the bias. All that it can tell is that this is unlikely."""
        cost, _, is_mapped = self._correct(stride, overview)
        self.gains = self.gains - np.where(is_mapped, cost, 0.0)
        self.peaks = self.gains

    def follow(self, stride: Stride, overview: Overview) -> None:
        self._move(stride, overview)
        cost, log_determinant, is_mapped = self._correct(stride, overview)
        gain = -cost - log_determinant / 2 - stride.baseline
        gain = np.where(is_mapped, gain, _OFF_MAP)
        self.gains = self.gains + (gain if stride.is_new else np.minimum(gain, 0))
        self.peaks = np.maximum(self.peaks, self.gains)

    def _move(self, stride: Stride, overview: Overview) -> None:
        states, step, model = self.states, stride.step, overview.model
        causes = np.array([step[0], stride.duration, step[2]])
        drift = states[:, 3:6] @ causes
        shift = rotate(states[:, 2] + drift / 2, step[:2])
        moved = (1 + states[:, 6:7]) * shift
        fading = math.exp(-math.hypot(step[0], step[1]) / model.pass_length)
        (biases, passing), covariances = self._errors, self.covariances
        slopes = np.tile(np.eye(3, DRIFTS.stop), (len(states), 1, 1))
        slopes[:, :2, 2], slopes[:, :2, 6], slopes[:, 2, 3:6] = perpendicular(moved), shift, causes
        states[:, :2] += moved
        states[:, 2] += step[2] + drift
        states[:, passing] *= fading
        noise = np.zeros(states.shape[1])
        noise[:2], noise[2] = stride.variance[:2].max(), stride.variance[2]
        noise[biases], noise[passing] = _BIAS_WALK, (1 - fading**2) * model.pass_variance
        for side in (covariances, covariances.transpose(0, 2, 1)):
            side[:, POSE] = slopes @ side[:, : DRIFTS.stop]
            side[:, passing] *= fading
        covariances += np.diag(noise)

    def _correct(self, stride: Stride, overview: Overview) -> tuple[Array, Array, Array]:
        """The field is linearized over each one's own uncertainty; what that leaves is noise.

        Returns the readings' cost, the log determinant of their covariance, and who is in the map.
        """
        states, covariances, yaws = self.states, self.covariances, self.states[:, 2, None]
        levers = rotate(yaws, stride.levers[:, :2])
        count, size = len(states), stride.readings.size
        variance = (covariances[:, 0, 0] + covariances[:, 1, 1]) / 2
        reach = np.maximum(np.sqrt(2 * variance), overview.cell / 2)[:, None, None, None]
        rows = overview.at((states[:, None, :2] + levers)[:, :, None] + reach * _STAR)
        field = rotate(-yaws[..., None], rows[..., :3])
        is_mapped = np.asarray(overview.is_mapped(rows[:, :, 0]).any(1))
        gradient = (field[:, :, 1:3] - field[:, :, 3:]) / (2 * reach)
        bends = (field[:, :, 1:3] + field[:, :, 3:]) / 2 - field[:, :, :1]
        noise = rows[:, :, 0, 3:] + overview.model.noise_variance + (bends**2).sum(2) / 2
        noise += (_SLACK * overview.cell) ** 2 * (gradient**2).sum(2)

        slopes: Array = np.zeros((count, len(stride.levers), 3, states.shape[1]))
        slopes[..., :2] = gradient.swapaxes(2, 3)
        slopes[..., 2] = (perpendicular(levers)[:, :, None] @ gradient)[:, :, 0]
        slopes[..., :2, 2] -= perpendicular(field[:, :, 0])
        (biases, passing), slopes = self._errors, slopes.reshape(count, size, -1)
        slopes[..., biases] = slopes[..., passing] = np.eye(size)
        error = (stride.readings @ self.axes.swapaxes(1, 2) - field[:, :, 0]).reshape(count, size)
        error -= states[:, biases] + states[:, passing]
        cross = slopes @ covariances
        spread = cross @ slopes.transpose(0, 2, 1) + noise.reshape(count, size, 1) * np.eye(size)
        precision = np.linalg.inv(spread)
        squared = (error[:, None] @ precision @ error[..., None])[:, 0, 0]
        gain = (is_mapped * student_weight(squared, size))[:, None, None] * precision @ cross
        self.states = states + (error[:, None] @ gain)[:, 0]
        covariances = covariances - cross.transpose(0, 2, 1) @ gain
        self.covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        return student_cost(squared, size), np.linalg.slogdet(spread)[1], is_mapped
