import numpy as np


def numeric_jacobian(at, function, step=1.5e-8):
    """By forward differences. scipy's `approx_fprime` takes a vector function only from 1.9."""
    at = np.asarray(at, float)
    value = function(at)
    return np.stack([(function(at + move) - value) / step for move in step * np.eye(len(at))], -1)
