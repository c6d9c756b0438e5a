"""Check a magnetometer's axes against how it was turned: the field must turn the other way."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
from scipy.spatial.transform import Rotation

from estimation_nodes.core import Array

_TURN = 0.5  # rad between the two readings of a pair; short, so that drift does not matter
_FEWEST_PAIRS = 10
_MOST_PAIRS = 2000
_WORST_MISFIT = 0.45  # of the field's change within a pair
_TIE = 0.1
# All 48 ways to swap and flip three axes, those that change least first.
_CANDIDATES = sorted(
    (
        np.diag(signs) @ np.eye(3)[list(order)]
        for order in permutations(range(3))
        for signs in product((1, -1), repeat=3)
    ),
    key=lambda matrix: (-np.trace(abs(matrix)), -matrix[0, 0], -np.trace(matrix)),
)


@dataclass(frozen=True)
class AxesCheck:
    """`north` and `south` take a reading to the axes that it is meant to have.

    A field and its negative turn alike, so only the hemisphere tells a mirror from a rotation:
    north of the magnetic equator the field points down.
    """

    agrees: bool  # whether the readings turn as they should, unchanged
    north: Array
    south: Array


def check_axes(fields: Array, orientations: Array) -> AxesCheck | None:
    """For calibrated fields, and the quaternions of the frame that they are meant to be in.

    None if no choice of axes explains them, or if the sensor turned too little.
    """
    turns = Rotation.from_quat(orientations)
    first, second = _pairs(turns)
    if len(first) < _FEWEST_PAIRS:
        return None
    between = (turns[second].inv() * turns[first]).as_matrix()
    change = np.median(np.linalg.norm(fields[second] - fields[first], axis=1))

    def misfit(matrix: Array) -> float:
        expected = np.einsum("nij,nj->ni", between, fields[first] @ matrix.T)
        return float(np.median(np.linalg.norm(fields[second] @ matrix.T - expected, axis=1)))

    misfits = np.array([misfit(matrix) for matrix in _CANDIDATES])
    if not misfits.min() < _WORST_MISFIT * change:
        return None
    fitting = np.flatnonzero(misfits <= misfits.min() + _TIE * change)
    upward = [np.median(turns.apply(fields @ _CANDIDATES[index].T)[:, 2]) for index in fitting]
    north, south = (
        _CANDIDATES[fitting[np.argmax(sign * np.array(upward) >= 0)]] for sign in (-1, 1)
    )
    return AxesCheck(bool(fitting[0] == 0), north, south)


def axes_value(matrix: Array) -> str:
    """As the drivers' parameter `axes` takes it, such as x,-y,-z."""
    return ",".join("-" * bool(row.sum() < 0) + "xyz"[abs(row).argmax()] for row in matrix)


def _pairs(turns: Rotation) -> tuple[Array, Array]:
    """Indices of readings, and of the first later one that is turned from each by `_TURN`."""
    quaternions = turns.as_quat()
    pairs: list[tuple[int, int]] = []
    later = 0
    for start in range(0, len(quaternions), len(quaternions) // _MOST_PAIRS + 1):
        later = max(later, start)
        while later < len(quaternions):
            if abs(quaternions[start] @ quaternions[later]) < np.cos(_TURN / 2):
                break
            later += 1
        # A sensor at rest would give one pair many times over.
        if later < len(quaternions) and not (pairs and pairs[-1][1] == later):
            pairs.append((start, later))
    first, second = np.array(pairs, int).reshape(-1, 2).T
    return first, second
