"""What particle filters share."""

import numpy as np

from estimation_nodes.core import Array


def normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def resample(weights: Array, count: int, random: np.random.Generator) -> Array:
    """Indices, drawn systematically: each gets within one of its fair share."""
    marks = (random.random() + np.arange(count)) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)


def weighted_median(values: Array, weights: Array) -> Array:
    """Of each row of `values`."""
    order = np.argsort(values, axis=1)
    middle = (np.cumsum(weights[order], axis=1) < 0.5).sum(1)
    each = np.arange(len(values))
    return values[each, order[each, middle]]
