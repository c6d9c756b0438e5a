"""Shrink camera images to the size that a model works in."""

import numpy as np

from estimation_nodes.core import Array, FluxnavError


def shape_within(image: Array, longest: int) -> tuple[int, ...]:
    factor = min(longest / max(image.shape), 1.0)
    return tuple(max(round(factor * side), 1) for side in image.shape)


def shrunk(image: Array, shape: tuple[int, ...]) -> Array:
    """By averaging. The proportions must be those of `shape`."""
    if image.shape == shape:
        return image
    if shape_within(image, max(shape)) != shape:
        raise FluxnavError(
            f"an image is {image.shape[1]} x {image.shape[0]}; it must be {shape[1]} x {shape[0]}, "
            "or larger in the same proportions"
        )
    for axis, side in enumerate(shape):
        edges = np.arange(side + 1) * image.shape[axis] // side
        counts = np.expand_dims(np.diff(edges), 1 - axis).astype(np.float32)
        image = np.add.reduceat(image, edges[:-1], axis) / counts
    return image
