"""Speed from the delay between the signatures at two sensors in line."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from estimation_nodes.core import Array, interpolate
from estimation_nodes.traffic._detector import Signature

_SHORTEST_BASE = 0.05  # m along the road
_MOST_ASIDE = 0.5  # m across it
_SMOOTHING = 0.04  # of a pass
_LEAST_LIKENESS = 0.7
_LEAST_DELAY = 0.5  # samples


def velocity(signatures: Mapping[int, Signature], positions: Array) -> float:
    """Along x, from the widest pair in line. NaN without one, or if its signatures differ."""
    pairs = [
        (abs(apart[0]), float(apart[0]), first, second)
        for first, second in combinations(signatures, 2)
        if math.hypot(*(apart := positions[second] - positions[first])[1:]) <= _MOST_ASIDE
    ]
    if not pairs or max(pairs)[0] < _SHORTEST_BASE:
        return math.nan
    _, base, first, second = max(pairs)
    return base / delay(signatures[first], signatures[second])


def delay(first: Signature, second: Signature) -> float:
    period = min(first.period, second.period)
    width = _SMOOTHING * (first.end - first.start + second.end - second.start) / 2
    one, other = _smoothed(first, period, width), _smoothed(second, period, width)
    size = len(one) + len(other)
    spectrum = np.fft.rfft(other, size, axis=0) * np.fft.rfft(one, size, axis=0).conj()
    overlaps = np.roll(np.fft.irfft(spectrum.sum(1), size), len(one))
    peak = int(overlaps[1:-1].argmax()) + 1
    before, best, after = overlaps[peak - 1 : peak + 2]
    if not best > _LEAST_LIKENESS * np.linalg.norm(one) * np.linalg.norm(other):
        return math.nan
    samples = peak - len(one) + (after - before) / (2 * (2 * best - before - after))
    seconds = float(second.times[0] - first.times[0] + samples * period)
    return seconds if abs(seconds) >= _LEAST_DELAY * period else math.nan


def _smoothed(signature: Signature, period: float, width: float) -> Array:
    """On even times. Noise and hum would put false peaks on the broad true one."""
    times = signature.times - signature.times[0]
    even = interpolate(np.arange(0, times[-1] + period / 2, period), times, signature.deviations)
    return gaussian_filter1d(even, max(width / period, 0.5), axis=0, mode="constant")
