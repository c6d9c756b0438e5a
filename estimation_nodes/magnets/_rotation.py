"""Rotation matrices, at a tenth of the cost of scipy's `Rotation` for one at a time."""

import math

import numpy as np

from estimation_nodes.core import Array

IDENTITY = np.eye(3)


def cross_matrices(vectors: Array) -> Array:
    """`cross_matrices(a) @ b` is the cross product of a and b."""
    return np.cross(IDENTITY, vectors[..., None, :])


def turn(x: float, y: float, z: float) -> Array:
    """The rotation about the vector (x, y, z), by its length."""
    angle = math.sqrt(x * x + y * y + z * z) + 1e-300
    x, y, z = x / angle, y / angle, z / angle
    c, s = math.cos(angle), math.sin(angle)
    t = 1 - c
    return np.array(
        [
            [t * x * x + c, t * x * y - s * z, t * x * z + s * y],
            [t * x * y + s * z, t * y * y + c, t * y * z - s * x],
            [t * x * z - s * y, t * y * z + s * x, t * z * z + c],
        ]
    )


def pointing(direction: Array) -> Array:
    """The least rotation that takes the x axis to `direction`."""
    x, y, z = direction.tolist()
    if (across := math.hypot(y, z)) == 0:
        return turn(0.0, 0.0, math.pi * (x < 0))
    angle = math.atan2(across, x)
    return turn(0.0, -z * angle / across, y * angle / across)
