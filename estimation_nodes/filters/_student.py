"""Heavy-tailed errors for measurements of three components."""

import numpy as np

from estimation_nodes.core import Array

_DEGREES_OF_FREEDOM = 5.0


def student_cost(squared: Array) -> Array:
    """Negative log density of three whitened residuals with heavy tails."""
    return (_DEGREES_OF_FREEDOM + 3) / 2 * np.log1p(squared / _DEGREES_OF_FREEDOM)


def student_weight(squared: Array | float) -> Array:
    """The share of its weight that such a residual keeps in least squares."""
    return np.minimum(1, (_DEGREES_OF_FREEDOM + 3) / (_DEGREES_OF_FREEDOM + squared))
