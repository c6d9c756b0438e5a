"""How well a reading can be foreseen without a map.

A field is smooth, so the readings before it say much about a reading. A place in the map earns
evidence only for foreseeing it better than that. Against the map's mean alone, any place with
the right level would seem to fit for as long as the field stays calm.
"""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array, rotate, travelled
from estimation_nodes.filters import student_cost
from estimation_nodes.sensors.magnetic._grid import FieldGrid

_NEIGHBOURS = 14  # earlier readings
_ROUGHNESS = 4.0 ** np.arange(-3, 3)  # of the field here, against that of the whole map
_CHANGE = 0.1  # chance per reading that the roughness changes


class Baseline:
    """For one sensor: the map's kind of Gaussian process, with unknown level, heading and bias."""

    def __init__(self, grid: FieldGrid, bias_variance: float) -> None:
        self._grid, self._bias_variance = grid, bias_variance
        self._rows: deque[Array] = deque(maxlen=_NEIGHBOURS + 1)
        self._roughness = np.full(len(_ROUGHNESS), 1 / len(_ROUGHNESS))

    def add(self, pose: Array, lever: Array, reading: Array) -> float:
        """Return the reading's log density, less the Gaussian's constant; NaN for the first."""
        self._rows.append(np.array([pose + rotate(pose[2], lever * [1, 1, 0]), reading]))
        if len(self._rows) == 1:
            return math.nan
        grid, (poses, readings) = self._grid, np.array(self._rows).swapaxes(0, 1)
        places = poses * [1, 1, 0]
        across, upward = grid.model.reading_blocks(places, travelled(places), planar=True)
        # The kernel is made the same in all directions, so that it holds for a turned sensor too.
        # Complex numbers then stand for horizontal vectors.
        size, scales = len(poses), _ROUGHNESS[:, None, None]
        across = (across[:size, :size] + across[size:, size:]) / 2
        level = (grid.mean[:2] ** 2 + grid.spread[:2]).mean()
        turns = np.exp(-1j * np.subtract.outer(poses[:, 2], poses[:, 2]))
        horizontal, horizontal_precision = _last_given_others(
            turns * (scales * across + level) + self._bias_variance, readings[:, :2] @ [1, 1j]
        )
        vertical, vertical_precision = _last_given_others(
            scales * upward + self._bias_variance + grid.spread[2], readings[:, 2] - readings[0, 2]
        )
        densities = self._roughness * np.exp(-student_cost(horizontal + vertical))
        densities *= horizontal_precision * np.sqrt(vertical_precision)
        total = densities.sum() + 1e-300
        self._roughness = (1 - _CHANGE) * densities / total + _CHANGE / len(_ROUGHNESS)
        return math.log(total)


def _last_given_others(kernels: Array, values: Array) -> tuple[Array, Array]:
    """Under each kernel, the last value's squared whitened residual and its precision."""
    rows = np.linalg.inv(kernels)[:, -1]
    precision = np.abs(rows[:, -1])
    return np.abs(rows @ values) ** 2 / precision, precision
