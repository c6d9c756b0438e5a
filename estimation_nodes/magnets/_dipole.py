"""The field of a point dipole, and its derivatives."""

from estimation_nodes.core import Array
from estimation_nodes.magnets._rotation import IDENTITY

MU0_OVER_4PI = 1e-7  # T m / A
_THIRD = IDENTITY / 3


def coupling(offsets: Array) -> Array:
    """The matrices that turn a moment into the field at `offsets` (..., 3) from it."""
    column, row = offsets[..., None], offsets[..., None, :]
    inverse_square = 1 / (row @ column)
    return MU0_OVER_4PI * inverse_square**1.5 * (3 * inverse_square * column * row - IDENTITY)


def derivatives(offsets: Array, moments: Array) -> tuple[Array, Array]:
    """Of the field: by the moment, which is `coupling`, and by the offset."""
    column, row = offsets[..., None], offsets[..., None, :]
    inverse_square = 1 / (row @ column)
    radial = column * (row * inverse_square)
    scale = 3 * MU0_OVER_4PI * inverse_square**1.5
    mixed = column * moments[..., None, :]
    gradient = (row @ moments[..., None]) * (IDENTITY - 5 * radial) + mixed + mixed.swapaxes(-1, -2)
    return scale * (radial - _THIRD), scale * inverse_square * gradient
