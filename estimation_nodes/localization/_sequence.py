"""The readings along the recent path, and how well each can be foreseen without a map.

A field is smooth, so the readings before it say much about a reading. A place in the map earns
evidence only for foreseeing it better than that. Against the map's mean alone, any place with
the right level would seem to fit for as long as the field stays calm.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, between, compose, rotate
from estimation_nodes.filters import student_cost
from estimation_nodes.inputs import Guess
from estimation_nodes.localization._overview import Overview

_STRIDE = 2.0  # cells
_TURN = 0.8  # rad that make a stride too
_KEPT = 400  # strides
_NEIGHBOURS = 14
_ROUGHNESS = 4.0 ** np.arange(-3, 3)  # of the field here, against that of the whole map
_CHANGE = 0.1  # chance per stride that the roughness changes
_TRODDEN = 0.6  # strides from an earlier one


@dataclass(frozen=True)
class Stride:
    """A reading, and the odometry since the one before."""

    step: Array
    variance: Array
    duration: float
    reading: Array
    lever: Array
    pose: Array  # by odometry, since the sequence began
    along: float  # m
    baseline: float  # log density of the reading without a map
    is_new: bool  # ground that was driven before gives the same evidence again, not more


class Sequence:
    def __init__(self, overview: Overview, bias_variance: float) -> None:
        self._overview, self._bias_variance = overview, bias_variance
        self.spacing = _STRIDE * overview.cell
        self.strides: deque[Stride] = deque(maxlen=_KEPT)
        self.count = 0
        self._pose, self._variance, self._duration = np.zeros(3), np.zeros(3), 0.0
        self._along = 0.0
        self._roughness = np.full(len(_ROUGHNESS), 1 / len(_ROUGHNESS))

    def move(self, guess: Guess, duration: float) -> None:
        self._pose = compose(self._pose, guess.step)
        self._variance, self._duration = self._variance + guess.variance, self._duration + duration
        self._along += math.hypot(guess.step[0], guess.step[1])

    @property
    def rest(self) -> Array:
        """The motion since the latest stride."""
        return between(self.strides[-1].pose, self._pose) if self.strides else np.zeros(3)

    def add(self, reading: Array, lever: Array, axes: Array) -> Stride | None:
        """Most readings are too near the one before to count."""
        step, baseline, is_new = self.rest, 0.0, True
        if self.strides:
            if math.hypot(step[0], step[1]) < self.spacing and abs(step[2]) < _TURN:
                return None
            gaps = np.hypot(*(np.array([each.pose for each in self.strides]) - self._pose).T[:2])
            is_new = bool(gaps.min() > _TRODDEN * self.spacing)
            baseline = self._foresee(reading, lever, axes)
        motion = step, self._variance, self._duration
        stride = Stride(*motion, reading, lever, self._pose, self._along, baseline, is_new)
        self.strides.append(stride)
        self.count += 1
        self._variance, self._duration = np.zeros(3), 0.0
        return stride

    def _foresee(self, reading: Array, lever: Array, axes: Array) -> float:
        """By the map's own kind of Gaussian process, with an unknown level, heading and bias."""
        earlier, overview = list(self.strides)[-_NEIGHBOURS:], self._overview
        poses = np.array([*(each.pose for each in earlier), self._pose])
        levers = np.array([*(each.lever for each in earlier), lever])
        readings = np.array([*(each.reading for each in earlier), reading]) @ axes.T
        along, model = np.array([*(each.along for each in earlier), self._along]), overview.model
        places = poses * [1, 1, 0] + rotate(poses[:, 2], levers * [1, 1, 0])
        across, upward = model.reading_blocks(places, along, planar=True)
        # The same in all directions, so that it holds for a turned sensor too. Complex numbers then
        # stand for horizontal vectors.
        size, scales = len(along), _ROUGHNESS[:, None, None]
        across = (across[:size, :size] + across[size:, size:]) / 2
        level = (overview.mean[:2] ** 2 + overview.spread[:2]).mean()
        turns = np.exp(-1j * np.subtract.outer(poses[:, 2], poses[:, 2]))
        horizontal, horizontal_variance = _last_given_others(
            turns * (scales * across + level) + self._bias_variance,
            readings[:, 0] + 1j * readings[:, 1],
        )
        vertical, vertical_variance = _last_given_others(
            scales * upward + self._bias_variance + overview.spread[2],
            readings[:, 2] - readings[0, 2],
        )
        densities = np.exp(-student_cost(horizontal + vertical))
        densities *= self._roughness / (horizontal_variance * np.sqrt(vertical_variance))
        total = densities.sum() + 1e-300
        self._roughness = (1 - _CHANGE) * densities / total + _CHANGE / len(_ROUGHNESS)
        return math.log(total)


def _last_given_others(kernels: Array, values: Array) -> tuple[Array, Array]:
    """Under each kernel, the last value's squared whitened residual and its variance."""
    rows = np.linalg.inv(kernels)[:, -1]
    precision = np.abs(rows[:, -1])
    return np.abs(rows @ values) ** 2 / precision, 1 / precision
