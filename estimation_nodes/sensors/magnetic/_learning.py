"""Fit the field model to the readings as they lie along a smoothed path."""

from dataclasses import replace

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field import FieldModel, earlier_neighbours, learn_model
from estimation_nodes.sensors.magnetic._factors import Placed, neighbours_for
from estimation_nodes.sensors.magnetic._parameters import MagneticSlamParameters

_LEARNING_SETS = 150, 400  # for a short path, and for a long one
# The longest length scale says how far the field is a compass, and so shapes a long loop.
# Few sets show it, so too few of them can make its variance ten times too large.
_EVERY = 3, 2  # keyframes to a set, for one sensor and for an array
_JITTER = 0.01  # m; odometry cannot place a single reading better


def learn(
    model: FieldModel, placed: Placed, first: int, sensors: int, iterations: int
) -> FieldModel:
    """The readings before `first` are a loaded map's."""
    sets = _learning_sets(placed, first, sensors)
    sets = sets[((sets >= 0) & (placed.outlier_variance[sets] == 0)).all(1)]
    if len(sets) <= _LEARNING_SETS[0] * bool(first):
        return model
    count = int(np.clip(len(sets) // _EVERY[sensors > 1], *_LEARNING_SETS))
    sets = sets[np.unique(np.linspace(0, len(sets) - 1, count).astype(int))]
    points = np.pad(placed.positions, ((0, 0), (0, 1)))[sets]
    learned = learn_model(model, points, placed.passes(sets), placed.anomalies[sets], iterations)
    return learned if np.isfinite(learned.weights).all() else model


def with_least_noise(model: FieldModel, given: MagneticSlamParameters) -> FieldModel:
    """The smoother bends the path to absorb noise, so the noise learned from it comes out low."""
    jitter = model.gradient_variance * _JITTER**2
    return replace(
        model,
        noise_variance=max(model.noise_variance, given.field_noise**2 + jitter),
        pass_variance=max(model.pass_variance, given.pass_noise**2 + jitter),
    )


def _learning_sets(placed: Placed, first: int, sensors: int) -> Array:
    """Each predicts one reading.

    The nearest readings of an array span too little path to show the long length scales, so every
    other set follows a single sensor's trail.
    """
    count = neighbours_for(1)
    slots = np.arange(first, len(placed.reach)).reshape(-1, sensors)
    is_sound, rows = placed.outlier_variance[slots] == 0, np.arange(len(slots))
    trail = np.append(np.arange(first), slots[rows, is_sound.argmax(1)])
    earlier = earlier_neighbours(placed.positions[trail], placed.reach[trail], count, first)
    sets = np.column_stack([np.where(earlier < 0, -1, trail[earlier]), trail[first:]])
    if sensors > 1:
        own = slots[rows, (rows // 2) % sensors][1::2]
        earlier = earlier_neighbours(placed.positions, placed.reach, count, first)
        sets[1::2] = np.column_stack([earlier[own - first], own])
    return sets
