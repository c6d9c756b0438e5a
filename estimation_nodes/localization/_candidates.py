"""Places where the robot may be, each followed by an extended Kalman filter of its own.

Unlike particles they are never resampled, so two places that fit alike both stay.
"""

import math
from dataclasses import dataclass, fields

import numpy as np

from estimation_nodes.core import Array, perpendicular, rotate, wrap
from estimation_nodes.filters import student_cost, student_weight
from estimation_nodes.localization._overview import Overview
from estimation_nodes.localization._particle_filter import Bias
from estimation_nodes.localization._sequence import Stride

# The state. Drifts are of heading by distance, time and turning, and of the distance.
POSE, DRIFTS, BIAS, _PASS = slice(0, 3), slice(3, 7), slice(7, 10), slice(10, 13)
_SIZE = 13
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
        bias: Bias,
        drifts: tuple[Array, Array],
        overview: Overview,
    ) -> "Candidates":
        """`drifts` holds their mean and their spread."""
        count, passing = len(poses), np.full(3, overview.model.pass_variance)
        rest = np.concatenate([drifts[0], bias.mean, np.zeros(3)])
        spread = np.diag(np.concatenate([np.zeros(3), drifts[1] ** 2, bias.variance, passing]))
        spread[POSE, POSE] = covariance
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

    def differ_from(self, pose: Array, axes: Array, distance: float, turn: float) -> Array:
        gaps = self.states[:, POSE] - pose
        is_far = (np.hypot(gaps[:, 0], gaps[:, 1]) > distance) | (np.abs(wrap(gaps[:, 2])) > turn)
        return np.asarray(is_far | (self.axes != axes).any((1, 2)))

    def begin(self, stride: Stride, overview: Overview) -> None:
        """A first reading sets the bias. All that it can tell is that this is unlikely."""
        squared, _, is_mapped = self._correct(stride, overview)
        self.gains = self.gains - np.where(is_mapped, student_cost(squared), 0.0)
        self.peaks = self.gains

    def follow(self, stride: Stride, overview: Overview) -> None:
        self._move(stride, overview)
        squared, log_determinant, is_mapped = self._correct(stride, overview)
        gain = -student_cost(squared) - log_determinant / 2 - stride.baseline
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
        slopes = np.tile(np.diag([1.0] * 10 + [fading] * 3), (len(states), 1, 1))
        slopes[:, :2, 2], slopes[:, :2, 6], slopes[:, 2, 3:6] = perpendicular(moved), shift, causes
        states[:, :2] += moved
        states[:, 2] += step[2] + drift
        states[:, _PASS] *= fading
        noise = np.zeros(_SIZE)
        noise[:2], noise[2] = stride.variance[:2].max(), stride.variance[2]
        noise[BIAS], noise[_PASS] = _BIAS_WALK, (1 - fading**2) * model.pass_variance
        self.covariances = slopes @ self.covariances @ slopes.transpose(0, 2, 1) + np.diag(noise)

    def _correct(self, stride: Stride, overview: Overview) -> tuple[Array, Array, Array]:
        """The field is linearized over each one's own uncertainty; what that leaves is noise."""
        states, covariances, yaws = self.states, self.covariances, self.states[:, 2]
        lever = rotate(yaws, stride.lever[:2])
        variance = (covariances[:, 0, 0] + covariances[:, 1, 1]) / 2
        reach = np.maximum(np.sqrt(2 * variance), overview.cell / 2)[:, None, None]
        rows = overview.at((states[:, :2] + lever)[:, None] + reach * _STAR)
        field, is_mapped = rotate(-yaws[:, None], rows[..., :3]), overview.is_mapped(rows[:, 0])
        gradient = (field[:, 1:3] - field[:, 3:]) / (2 * reach)
        bends = (field[:, 1:3] + field[:, 3:]) / 2 - field[:, :1]
        noise = rows[:, 0, 3:] + overview.model.noise_variance + (bends**2).sum(1) / 2
        noise += (_SLACK * overview.cell) ** 2 * (gradient**2).sum(1)

        slopes = np.zeros((len(states), 3, _SIZE))
        slopes[..., :2] = gradient.transpose(0, 2, 1)
        slopes[..., 2] = (perpendicular(lever)[:, None] @ gradient)[:, 0]
        slopes[:, :2, 2] -= perpendicular(field[:, 0])
        slopes[..., BIAS] = slopes[..., _PASS] = np.eye(3)
        error = self.axes @ stride.reading - field[:, 0] - states[:, BIAS] - states[:, _PASS]
        cross = slopes @ covariances
        spread = cross @ slopes.transpose(0, 2, 1) + noise[..., None] * np.eye(3)
        precision = np.linalg.inv(spread)
        squared = (error[:, None] @ precision @ error[..., None])[:, 0, 0]
        gain = (is_mapped * student_weight(squared))[:, None, None] * precision @ cross
        self.states = states + (error[:, None] @ gain)[:, 0]
        covariances = covariances - cross.transpose(0, 2, 1) @ gain
        self.covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        return squared, np.linalg.slogdet(spread)[1], is_mapped
