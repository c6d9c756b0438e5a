"""Readings at known places from one recording, and whether several recordings agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array

_SAME_SPOT = 0.25  # m
_FEWEST_SPOTS = 30
_UNRELATED = 0.7  # of the mismatch between readings from anywhere
_FLAT = 1.0  # µT²; a field that varies less cannot tell


@dataclass(frozen=True)
class Survey:
    """In the map frame, in microtesla, in the order taken. The readings share one bias."""

    positions: Array
    readings: Array
    yaws: Array  # of the sensor; NaN where unknown

    @property
    def courses(self) -> Array:
        """The direction of travel at each reading."""
        index = np.arange(len(self.positions))
        ahead, behind = (self.positions.take(index + lag, 0, mode="clip") for lag in (3, -3))
        return np.asarray(np.arctan2(*(ahead - behind).T[1::-1]))


def disagreeing(surveys: Sequence[Survey]) -> list[int]:
    """Those whose field is unrelated to that of the others where they meet.

    A bias does not count. Poses in another frame look like that.
    """
    owners = np.repeat(np.arange(len(surveys)), [len(each.positions) for each in surveys])
    positions = np.vstack([each.positions for each in surveys])
    vertical = np.concatenate([each.readings[:, 2] for each in surveys])
    found = []
    for number, survey in enumerate(surveys):
        low, high = survey.positions.min(0) - _SAME_SPOT, survey.positions.max(0) + _SAME_SPOT
        others = np.flatnonzero(
            (owners != number) & ((positions > low) & (positions < high)).all(1)
        )
        if not len(others):
            continue
        distances, nearest = cKDTree(positions[others]).query(survey.positions)
        met = distances < _SAME_SPOT
        if len(np.unique(np.floor(survey.positions[met] / _SAME_SPOT), axis=0)) < _FEWEST_SPOTS:
            continue
        partners = others[nearest[met]]
        pairs = np.column_stack([survey.readings[met, 2], vertical[partners]])
        for owner in np.unique(owners[partners]):
            pairs[owners[partners] == owner] -= pairs[owners[partners] == owner].mean(0)
        spread = pairs.var(0).sum()
        if spread > _FLAT and np.var(pairs[:, 0] - pairs[:, 1]) > _UNRELATED * spread:
            found.append(number)
    return found
