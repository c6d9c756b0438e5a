"""Which way the horizontal field turns during a pass; it turns as the vehicle's bearing does."""

import numpy as np
from scipy.special import log_ndtr

from estimation_nodes.core import Array


def swept_area(samples: Array, lag: int, noise: float) -> tuple[Array, Array]:
    """Twice the area that the samples (..., n, 2) sweep counter-clockwise, and its variance."""
    x, y = samples[..., 0], samples[..., 1]
    area = (x[..., :-lag] * y[..., lag:] - y[..., :-lag] * x[..., lag:]).sum(-1) / lag
    chords = np.zeros_like(samples)
    chords[..., :-lag, :] += samples[..., lag:, :]
    chords[..., lag:, :] -= samples[..., :-lag, :]
    of_noise_alone = 2 * (samples.shape[-2] - lag) * noise**4
    # The chords hold that part twice. In a weak signal chance can make the difference too small.
    variance = noise**2 * np.square(chords).sum((-2, -1)) - of_noise_alone
    return area, np.maximum(variance, of_noise_alone) / lag**2


def clockwise_log_odds(samples: Array, lag: int, noise: float) -> Array:
    """Those of independent sensors add up."""
    area, variance = swept_area(samples, lag, noise)
    score = area / np.sqrt(variance)
    return log_ndtr(-score) - log_ndtr(score)


class LagTuner:
    """Keeps, for each candidate lag, the summed error probability of the passes so far."""

    def __init__(self, candidates: Array) -> None:
        self.candidates = candidates
        self._log_errors = np.full(len(candidates), -np.inf)

    def add(self, log_odds: Array) -> int:
        """Given one pass's log odds at each candidate, return the index of the best so far."""
        self._log_errors = np.logaddexp(self._log_errors, -np.logaddexp(0, np.abs(log_odds)))
        return int(self._log_errors.argmin())
