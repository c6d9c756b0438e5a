"""The field that each sensor reads with no magnet near, and its noise."""

import math
import warnings
from collections import deque

import numpy as np

from estimation_nodes.core import Array

_FEWEST_FRAMES, _MOST_FRAMES = 5, 20_000
_NOISIEST, _QUIETEST = 30.0, 0.1  # times the stated noise
_QUIET, _DRIFT = 1.5, 3.0  # noises; the field is quiet within one, and drifts within the other
_NOISE_FRAMES = 500  # over which the noise is averaged


class Background:
    """Along the array's axes, in tesla. A sensor's level is NaN until it is known."""

    def __init__(
        self, stated: Array, noise: float, learning_time: float, drift_time: float
    ) -> None:
        self.level, self.noise = stated.copy(), np.full(len(stated), noise)
        self._stated_noise = noise
        self._learning_time, self._drift_time = learning_time, drift_time
        self._window: deque[tuple[float, Array]] = deque(maxlen=_MOST_FRAMES)
        self._previous = np.full_like(stated, np.nan)
        self.is_learning = bool(np.isnan(stated).any())

    def relearn(self) -> None:
        self.level[:] = np.nan
        self.is_learning = True
        self._window.clear()

    def learn(self, stamp: float, fields: Array) -> None:
        """Waits until the field has been still for the learning time."""
        if self._window and stamp < self._window[0][0]:
            self._window.clear()
        self._window.append((stamp, fields))
        is_long = stamp - self._window[0][0] >= self._learning_time
        if len(self._window) < (_FEWEST_FRAMES if is_long else _MOST_FRAMES):
            return
        frames = np.array([fields for _, fields in self._window])
        with warnings.catch_warnings():  # of sensors that never answered
            warnings.simplefilter("ignore")
            middle = np.nanmedian(frames, axis=0)
            bound = 8 * np.nanpercentile(np.abs(frames - middle), 80, axis=0) + self._stated_noise
            frames[np.abs(frames - middle) > bound] = np.nan  # spikes
            spread = np.sqrt(np.nanvar(frames, axis=0, ddof=1).mean(1))
            jitter = np.sqrt(np.nanmean(np.diff(frames, axis=0) ** 2, axis=(0, 2)) / 2)
            level = np.nanmean(frames, axis=0)
        is_still = (spread < np.maximum(2 * jitter, self._stated_noise)) & (
            spread < _NOISIEST * self._stated_noise
        )
        if not is_still.sum() >= 0.75 * np.isfinite(spread).sum() > 0:
            for _ in range(len(self._window) // 4):
                self._window.popleft()
            return
        unknown = np.isnan(self.level[:, 0]) & is_still
        self.level[unknown] = level[unknown]
        self.noise[is_still] = np.maximum(spread[is_still], _QUIETEST * self._stated_noise)
        self.is_learning = False
        self._window.clear()

    def follow(self, fields: Array, dt: float) -> None:
        """For frames without a magnet. The larger a deviation, the less it is taken for drift."""
        deviations = fields - self.level
        is_known = np.isfinite(deviations[:, 0])
        if not is_known.any():
            return
        excess = float(np.mean((deviations[is_known] / self.noise[is_known, None]) ** 2))
        if self._drift_time:
            rate = min(-math.expm1(-dt / self._drift_time), 0.1) / max(excess / _DRIFT**2, 1.0)
            self.level[is_known] += rate * deviations[is_known]
        if excess < _QUIET**2:
            newcomers = np.isnan(self.level[:, 0])
            self.level[newcomers] = fields[newcomers]
        jitter = np.square(fields - self._previous).mean(1) / 2
        self._previous = fields
        variance = self.noise**2
        change = np.minimum(np.nan_to_num(jitter - variance), 8 * variance) / _NOISE_FRAMES
        limits = _QUIETEST * self._stated_noise, _NOISIEST * self._stated_noise
        self.noise = np.clip(np.sqrt(variance + change), *limits)
