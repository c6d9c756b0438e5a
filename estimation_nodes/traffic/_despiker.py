"""Remove spikes of up to three samples, and leave all other samples as they are."""

from collections import deque

import numpy as np

from estimation_nodes.core import Array

_HALF = 3
_SPIKE = 6.0  # standard deviations
_MAD_TO_DEVIATION = 1.4826


class Despiker:
    """A Hampel filter. A running median would colour the noise, which must stay white."""

    def __init__(self) -> None:
        self._window: deque[tuple[float, list[float]]] = deque(maxlen=2 * _HALF + 1)

    def add(self, stamp: float, field: Array, noise: float) -> tuple[float, Array] | None:
        """Returns the sample from three before, once there are enough."""
        self._window.append((stamp, field.tolist()))
        if len(self._window) <= 2 * _HALF:
            return None
        cleaned = []
        for values in zip(*(field for _, field in self._window), strict=True):
            median = sorted(values)[_HALF]
            spread = _MAD_TO_DEVIATION * sorted(abs(value - median) for value in values)[_HALF]
            is_spike = abs(values[_HALF] - median) > _SPIKE * max(spread, noise)
            cleaned.append(median if is_spike else values[_HALF])
        return self._window[_HALF][0], np.array(cleaned)
