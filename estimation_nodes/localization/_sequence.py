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
from estimation_nodes.field import OTHER_SENSOR
from estimation_nodes.filters import student_cost
from estimation_nodes.inputs import Guess
from estimation_nodes.localization._measurement import Measurement
from estimation_nodes.localization._overview import Overview

_STRIDE = 2.0  # cells
_TURN = 0.8  # rad that make a stride too
_KEPT = 400  # strides
_NEIGHBOURS = 14  # strides of a lone sensor
_ROUGHNESS = 4.0 ** np.arange(-3, 3)  # of the field here, against that of the whole map
_CHANGE = 0.1  # chance per stride that the roughness changes
_TRODDEN = 0.6  # strides from an earlier one


@dataclass(frozen=True)
class Stride:
    """A row of readings, and the odometry since the one before."""

    step: Array
    variance: Array
    duration: float
    readings: Array
    levers: Array
    pose: Array  # by odometry, since the sequence began
    along: float  # m
    baseline: float  # log density of the readings without a map
    is_new: bool  # ground that was driven before gives the same evidence again, not more


class Sequence:
    def __init__(self, overview: Overview, bias_covariance: Array) -> None:
        """`bias_covariance` is between the sensors, along any one axis."""
        self._overview, self._bias_covariance = overview, bias_covariance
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

    def add(self, measured: Measurement, axes: Array) -> Stride | None:
        """Most readings are too near the one before to count."""
        step, baseline, is_new = self.rest, 0.0, True
        if self.strides:
            if math.hypot(step[0], step[1]) < self.spacing and abs(step[2]) < _TURN:
                return None
            gaps = np.hypot(*(np.array([each.pose for each in self.strides]) - self._pose).T[:2])
            is_new = bool(gaps.min() > _TRODDEN * self.spacing)
            baseline = self._foresee(measured, axes)
        motion = step, self._variance, self._duration
        stride = Stride(
            *motion, measured.readings, measured.levers, self._pose, self._along, baseline, is_new
        )
        self.strides.append(stride)
        self.count += 1
        self._variance, self._duration = np.zeros(3), 0.0
        return stride

    def _foresee(self, measured: Measurement, axes: Array) -> float:
        """By the map's own kind of Gaussian process, with an unknown level, heading and biases."""
        count, overview, model = len(measured), self._overview, self._overview.model
        earlier = list(self.strides)[-math.ceil(_NEIGHBOURS / math.sqrt(count)) :]
        poses = np.repeat([*(each.pose for each in earlier), self._pose], count, axis=0)
        levers = np.vstack([*(each.levers for each in earlier), measured.levers])
        readings = np.vstack([*(each.readings for each in earlier), measured.readings]) @ axes.T
        sensors = np.arange(len(poses)) % count
        along = np.repeat([*(each.along for each in earlier), self._along], count)
        places = poses * [1, 1, 0] + rotate(poses[:, 2], levers * [1, 1, 0])
        across, upward = model.reading_blocks(places, along + OTHER_SENSOR * sensors, planar=True)
        # The same in all directions, so that it holds for a turned sensor too. Complex numbers then
        # stand for horizontal vectors.
        size, scales = len(along), _ROUGHNESS[:, None, None]
        across = (across[:size, :size] + across[size:, size:]) / 2
        level = (overview.mean[:2] ** 2 + overview.spread[:2]).mean()
        turns = np.exp(-1j * np.subtract.outer(poses[:, 2], poses[:, 2]))
        biases = self._bias_covariance[sensors[:, None], sensors]
        horizontal, horizontal_sharpness = _last_given_others(
            turns * (scales * across + level) + biases, readings[:, 0] + 1j * readings[:, 1], count
        )
        vertical, vertical_sharpness = _last_given_others(
            scales * upward + biases + overview.spread[2], readings[:, 2] - readings[0, 2], count
        )
        densities = np.exp(-student_cost(horizontal + vertical, 3 * count))
        densities *= self._roughness * horizontal_sharpness * np.sqrt(vertical_sharpness)
        total = densities.sum() + 1e-300
        self._roughness = (1 - _CHANGE) * densities / total + _CHANGE / len(_ROUGHNESS)
        return math.log(total)


def _last_given_others(kernels: Array, values: Array, count: int) -> tuple[Array, Array]:
    """Under each kernel: the last values' squared whitened residual, and their precision's size."""
    rows = np.linalg.inv(kernels)[:, -count:]
    pulls, precision = rows @ values, rows[..., -count:]
    squared = (pulls.conj() * np.linalg.solve(precision, pulls[..., None])[..., 0]).sum(1)
    return np.abs(squared), np.abs(np.linalg.det(precision))
