"""Learn how noisy the odometry is."""

from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.inputs import Correction, guessed_variance

_PRIOR = 6.0  # fully checked steps that the given noise is worth
_OUTLIER = 12.0  # squared standard deviations
_CAUTION = 4.0  # before the noise is lowered; errors that change slowly hardly show in single steps
_FACTORS = 0.01, 100.0
_WITHOUT_WHEELS = 0.01  # of the heading's variance, where a gyroscope or a compass gives it
_GROUPS = np.array([[1.0, 1.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 1.0]])  # position, heading


@dataclass
class OdometryNoise:
    """Factors on the variances that the parameters give, by variance component estimation.

    The field corrects each step a little. The squared corrections are compared with what the
    field could have corrected, which is nothing where it says nothing.
    """

    sideways: float = 0.0  # m/√m that the steps show by themselves
    on_wheels: bool = True
    _corrected: Array = field(default_factory=lambda: np.full(3, _PRIOR))
    _checked: Array = field(default_factory=lambda: np.full(3, _PRIOR))

    @property
    def factors(self) -> Array:
        measured = np.clip(self._corrected / self._checked, *_FACTORS)
        return np.maximum(measured, np.minimum(_CAUTION * measured, 1.0))

    @property
    def shares(self) -> Array:
        """Of the errors of wheels, in x, y and heading, that this odometry has."""
        return np.array([1.0, 1.0, 1.0 if self.on_wheels else _WITHOUT_WHEELS])

    def follow(self, correction: Correction) -> None:
        self.sideways, self.on_wheels = correction.sideways_noise, correction.on_wheels

    def given(self, frames: Array) -> Array:
        given = np.array(frames["step_variance"])
        least = self.sideways**2 * np.hypot(frames["step"][..., 0], frames["step"][..., 1])
        given[..., :2] = np.maximum(given[..., :2], least[..., None])
        return given * self.shares

    def variances(self, frames: Array) -> Array:
        return self.given(frames) * self.factors + self.unusual(frames)

    @staticmethod
    def unusual(frames: Array) -> Array:
        """The variance that mishaps add."""
        guessed = guessed_variance(frames["guessed"])
        return np.asarray(
            frames["jump_variance"] + frames["slack"] + frames["slip_variance"] + guessed
        )

    def learn(self, prior: Array, correction: Array, posterior: Array, given: Array) -> None:
        """From one step's variances before and after the field has spoken."""
        checked = np.clip(1 - posterior / prior, 0, 1)
        corrected = np.minimum(correction**2, _OUTLIER * checked * prior) / given
        self._corrected = self._corrected + _GROUPS @ corrected
        self._checked = self._checked + _GROUPS @ checked
