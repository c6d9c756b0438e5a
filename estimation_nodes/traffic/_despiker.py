"""Remove spikes of up to three samples, and leave all other samples as they are."""

from collections import deque

import numpy as np

from estimation_nodes.core import Array

_LONGEST, _MOST_SAMPLES = 0.07, 3  # s; at a low rate, three samples may be a whole vehicle
_SPIKE = 6.0  # standard deviations
_MAD_TO_DEVIATION = 1.4826


class Despiker:
    """A Hampel filter. A running median would colour the noise, which must stay white."""

    def __init__(self, period: float) -> None:
        self._half = min(max(round(_LONGEST / period), 1), _MOST_SAMPLES)
        self._window: deque[tuple[float, list[float]]] = deque(maxlen=2 * self._half + 1)

    def add(self, stamp: float, field: Array, noise: float) -> tuple[float, Array] | None:
        """Returns the sample in the middle of its window, once there are enough."""
        half = self._half
        self._window.append((stamp, field.tolist()))
        if len(self._window) <= 2 * half:
            return None
        cleaned = []
        for values in zip(*(field for _, field in self._window), strict=True):
            median = sorted(values)[half]
            spread = _MAD_TO_DEVIATION * sorted(abs(value - median) for value in values)[half]
            is_spike = abs(values[half] - median) > _SPIKE * max(spread, noise)
            cleaned.append(median if is_spike else values[half])
        return self._window[half][0], np.array(cleaned)
