"""The likelihood test: a dipole at a known speed and distance, one way or the other."""

import numpy as np

from estimation_nodes.core import Array

_MOST_SAMPLES = 200


def forward_log_odds(
    times: Array, samples: Array, noise: float, speed: float, lanes: tuple[float, float]
) -> Array:
    """For horizontal samples (..., n, 2). `lanes` are the y of forward and of backward traffic."""
    if (block := -(-len(times) // _MOST_SAMPLES)) > 1:
        kept = len(times) // block * block
        times, noise = times[:kept].reshape(-1, block).mean(1), noise / np.sqrt(block)
        samples = samples[..., :kept, :].reshape(*samples.shape[:-2], -1, block, 2).mean(-2)
    forward = _least_residual(times, samples, speed, lanes[0])
    backward = _least_residual(times, samples, -speed, lanes[1])
    # A real vehicle is no dipole, and what the better hypothesis leaves over counts as noise.
    variance = np.maximum(np.minimum(forward, backward) / (2 * len(times)), noise**2)
    return (backward - forward) / (2 * variance)


def _least_residual(times: Array, samples: Array, velocity: float, lane: float) -> Array:
    """Over every sample as the time of closest approach; the moment follows linearly."""
    x = velocity * (times - times[:, None])
    offsets = np.stack([x, np.full_like(x, lane)], -1)
    squares = np.square(offsets).sum(-1)[..., None, None]
    couplings = (
        3 * offsets[..., None] * offsets[..., None, :] - squares * np.eye(2)
    ) / squares**2.5
    bases = np.linalg.svd(couplings.reshape(len(times), -1, 2), full_matrices=False)[0]
    flat = samples.reshape(*samples.shape[:-2], -1)
    explained = np.square(np.tensordot(flat, bases, (-1, 1))).sum(-1).max(-1)
    return np.square(flat).sum(-1) - explained
