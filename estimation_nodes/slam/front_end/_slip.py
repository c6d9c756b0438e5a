"""Tell whether the wheels are slipping, from what a sensor of motion does to their steps.

One step shows little, so the latest few are judged together.
"""

import numpy as np

from estimation_nodes.core import Array

WINDOW = 7  # steps; fewer than keep a state of their own in the filter
_LEAST_CHECKED = 0.03  # share of the variance; in sharp turns, less is an artefact
_USUAL = 0.5, 0.3  # of the distance or turn, and rad/m, by which slip falsifies a stretch
_LOOSE = 1.0, 0.6  # the same for one step; wider, since slipping steps all err the same way


def slip_variance(steps: Array) -> Array:
    """The excess variance that steps get while the wheels slip."""
    return _variance(np.abs(steps), *_LOOSE)


def _variance(sizes: Array, share: float, swerve: float) -> Array:
    deviations = share * sizes
    deviations[..., 1:] += sizes[..., :1] * (0.05, swerve)
    return np.asarray(deviations**2)


def slip_evidence(frames: Array, correction: Array, posterior: Array) -> float:
    """The nats for a slip, from the correction of these steps' sum and its posterior variances."""
    prior = frames["variance"].sum(0)
    checked = np.clip(1 - posterior / prior, _LEAST_CHECKED, 1)
    # What the sensors alone say of the odometry's error, and with what variance.
    error, noise = correction / checked, prior * (1 - checked) / checked
    usual = frames["nominal"].sum(0) + noise
    slipping = usual + _variance(np.abs(frames["step"]).sum(0), *_USUAL)
    gains = (error**2 * (1 / usual - 1 / slipping) - np.log(slipping / usual)) / 2
    forward, _, turn = (gains * (checked > _LEAST_CHECKED)).tolist()
    return float(max(forward, turn, forward + turn))
