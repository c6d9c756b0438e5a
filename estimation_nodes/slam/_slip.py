"""Tell from an array's readings whether the wheels are slipping.

One step shows little, so the latest few are judged together.
"""

import numpy as np

from estimation_nodes.core import Array

WINDOW = 7  # steps; fewer than keep a state of their own in the filter
_BEGINS, _ENDS = 5.0, 0.0  # nats
_USUAL = 0.5, 0.3  # of the distance or turn, and rad/m, by which slip falsifies a stretch
_LOOSE = 1.0, 0.6  # the same for one step; wider, since slipping steps all err the same way


def slip_variance(steps: Array) -> Array:
    """That steps get while the wheels slip."""
    return _variance(np.abs(steps), *_LOOSE)


def _variance(sizes: Array, share: float, swerve: float) -> Array:
    deviations = share * sizes
    deviations[..., 1:] += sizes[..., :1] * (0.05, swerve)
    return np.asarray(deviations**2)


def is_slipping(frames: Array, correction: Array, posterior: Array, was_slipping: bool) -> bool:
    """From what the field has done to these steps' sum, and the variances that it has left."""
    prior, gripping = frames["filtered_variance"].sum(0), 2 * frames["step_variance"].sum(0)
    checked = np.clip(1 - posterior / prior, 1e-3, 1)
    # What the field alone says of the odometry's error, and with what variance.
    error, noise = correction / checked, prior * (1 - checked) / checked
    usual = gripping + noise
    slipping = usual + _variance(np.abs(frames["step"]).sum(0), *_USUAL)
    gains = (error**2 * (1 / usual - 1 / slipping) - np.log(slipping / usual)) / 2
    return bool(gains[[0, 2]].max() > (_ENDS if was_slipping else _BEGINS))
