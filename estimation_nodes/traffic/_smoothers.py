"""Smooth a sensor's readings, so that a vehicle stands out from noise and hum."""

import math
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from estimation_nodes.core import Array

_TIME_CONSTANT = 0.03  # s
_TAPS = 6
_LOADING = 0.02  # of the variance; keeps the weights tame where there are few samples to go by


class Smoother:
    """For fast sensors, whose hum is far quicker than any vehicle: a first-order low-pass."""

    span = 0.0  # s for which a reading stays in the result, beyond the time constant

    def __init__(self) -> None:
        self._stamp, self._smoothed = -math.inf, np.zeros(3)

    def add(self, stamp: float, field: Array) -> Array:
        gain, self._stamp = -math.expm1((self._stamp - stamp) / _TIME_CONSTANT), stamp
        self._smoothed = self._smoothed + gain * (field - self._smoothed)
        return self._smoothed

    def learn(self, deviation: Array, rate: float) -> None:
        """From the next quiet reading, less the baseline."""


class HumSmoother(Smoother):
    """For slow sensors, in which mains hum is aliased to a few hertz, where the vehicles are.

    Capon's minimum-variance filter: of all weighted means of the last readings, the steadiest in
    quiet times. That is a plain mean in white noise, and has a notch wherever there is a tone.
    """

    def __init__(self, first: Array, period: float) -> None:
        """From the first readings, which are then to be added."""
        self.span = (_TAPS - 1) * period
        windows = sliding_window_view(first - np.median(first, axis=0), _TAPS, axis=0)
        # A vehicle may be among them.
        energies = np.square(windows).sum((1, 2))
        quiet = windows[energies <= 2 * np.percentile(energies, 25)]
        self._covariance = np.einsum("nai,naj->ij", quiet, quiet) / len(quiet)
        self._start = first[:_TAPS]
        self._recent = deque[Array](maxlen=_TAPS)
        self._quiet = deque[Array](maxlen=_TAPS)
        self._weights = self._steadiest()

    def add(self, stamp: float, field: Array) -> Array:
        self._recent.append(field)
        # Only a full window cancels the hum.
        return self._weights @ (self._recent if len(self._recent) == _TAPS else self._start)

    def learn(self, deviation: Array, rate: float) -> None:
        self._quiet.append(deviation)
        if len(self._quiet) == _TAPS:
            window = np.array(self._quiet)
            self._covariance += rate * (window @ window.T - self._covariance)
            self._weights = self._steadiest()

    def _steadiest(self) -> Array:
        # Noise is the same backwards in time, which makes the weights symmetric.
        covariance = (self._covariance + self._covariance[::-1, ::-1]) / 2
        variance = np.trace(covariance) / _TAPS or 1.0
        weights = np.linalg.solve(covariance / variance + _LOADING * np.eye(_TAPS), np.ones(_TAPS))
        return weights / weights.sum()
