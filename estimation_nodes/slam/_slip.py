"""Tell from an array's readings whether the wheels are slipping.

One step shows little, so the latest few are judged together.
"""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.slam._frames import is_usable

WINDOW = 7  # steps; fewer than keep a state of their own in the filter
_CONVINCED, _MOST, _DRIFT = 5.0, 5.0, 0.1  # nats; windows overlap, so each counts for little
_NARROW = 0.12  # m
_LEAST_CHECKED = 0.03  # share of the variance; in sharp turns, less is an artefact
_USUAL = 0.5, 0.3  # of the distance or turn, and rad/m, by which slip falsifies a stretch
_LOOSE = 1.0, 0.6  # the same for one step; wider, since slipping steps all err the same way


def can_see_slip(frame: Array) -> bool:
    """That takes one sensor well behind another; else there is little but false alarms."""
    return bool(np.ptp(frame["slots"]["lever"][is_usable(frame), 0]) > _NARROW)


def slip_variance(steps: Array) -> Array:
    """That steps get while the wheels slip."""
    return _variance(np.abs(steps), *_LOOSE)


def _variance(sizes: Array, share: float, swerve: float) -> Array:
    deviations = share * sizes
    deviations[..., 1:] += sizes[..., :1] * (0.05, swerve)
    return np.asarray(deviations**2)


def slip_evidence(frames: Array, correction: Array, posterior: Array) -> float:
    """In nats, from what the field has done to these steps' sum and the variances it has left."""
    prior = frames["filtered_variance"].sum(0)
    checked = np.clip(1 - posterior / prior, _LEAST_CHECKED, 1)
    # What the field alone says of the odometry's error, and with what variance.
    error, noise = correction / checked, prior * (1 - checked) / checked
    usual = frames["step_variance"].sum(0) + noise
    slipping = usual + _variance(np.abs(frames["step"]).sum(0), *_USUAL)
    gains = (error**2 * (1 / usual - 1 / slipping) - np.log(slipping / usual)) / 2
    forward, _, turn = (gains * (checked > _LEAST_CHECKED)).tolist()
    return float(max(forward, turn, forward + turn))


class SlipWatch:
    """A cumulative sum of that evidence."""

    def __init__(self) -> None:
        self.is_slipping = False
        self.steps = 0  # since the suspicion arose
        self._sum, self._calm = 0.0, 0

    def add(self, evidence: float) -> bool:
        """Whether a slip has just been found."""
        if self.is_slipping:
            self._calm = 0 if evidence > 0 else self._calm + 1
            self.is_slipping, self._sum, self.steps = self._calm < WINDOW, 0.0, 0
            return False
        self._sum = max(self._sum + min(evidence, _MOST) - _DRIFT, 0.0)
        self.steps = self.steps + 1 if self._sum else 0
        self.is_slipping, self._calm = self._sum > _CONVINCED, 0
        return self.is_slipping
