"""Heavy-tailed errors for measurements of three components, or of `size`."""

import numpy as np

from estimation_nodes.core import Array

_DEGREES_OF_FREEDOM = 5.0


def student_cost(squared: Array, size: Array | int = 3) -> Array:
    """Negative log density of whitened residuals with heavy tails."""
    return (_DEGREES_OF_FREEDOM + size) / 2 * np.log1p(squared / _DEGREES_OF_FREEDOM)


def student_weight(squared: Array | float, size: Array | int = 3) -> Array:
    """The share of its weight that such a residual keeps in least squares."""
    return np.minimum(1, (_DEGREES_OF_FREEDOM + size) / (_DEGREES_OF_FREEDOM + squared))
