"""Closed forms of `discretize` for one axis of a point driven by white noise of intensity 1."""

import numpy as np

from estimation_nodes.core import Array


def integrators(order: int, dt: float) -> tuple[Array, Array, Array]:
    """F, Q and G, where noise and input set the velocity (order 1) or the acceleration (2)."""
    if order == 1:
        return np.ones((1, 1)), np.full((1, 1), dt), np.full(1, dt)
    square = dt * dt / 2
    return (
        np.array([[1, dt], [0, 1]]),
        np.array([[dt**3 / 3, square], [square, dt]]),
        np.array([square, dt]),
    )
