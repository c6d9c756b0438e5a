"""Places where the field is no longer what the map holds, as after steel was moved."""

import math
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, Finding, between, compose, rotate, travelled, wrap
from estimation_nodes.field import describe_patches, patches_of
from estimation_nodes.sensors.magnetic._grid import FieldGrid

_SLACK = 0.1  # m by which the pose may be off
_MISFIT = 16.0  # squared standard deviations
_SHORTEST, _LONGEST = 3, 150  # readings that misfit, and readings in a stretch
_DRIFT = 0.3, 0.03  # m or rad, and the same per metre, by which odometry may err along a stretch
_NEW_BIAS = 2.0  # µT
_CELL = 0.5  # m
_AROUND = 1.0  # m from a changed reading, within which the map is out of date


@dataclass(frozen=True)
class Sighting:
    """One sensor's reading along the base's axes, and what the tracker made of it."""

    odometry: Array
    pose: Array
    reading: Array
    lever: Array
    bias: Array


class ChangeLog:
    """A misfit may also be a wrong pose or a new bias.

    It is the building's if the field fits again afterwards, with the same bias and where odometry
    said that the robot would be.
    """

    def __init__(self, grid: FieldGrid) -> None:
        self._grid = grid
        self._marks: dict[tuple[int, int], tuple[float, float, float]] = {}
        self._stretch: list[Sighting] = []  # From the latest reading that fitted until now.

    @property
    def marks(self) -> Array:
        """Rows of x, y and the size of the change in microtesla."""
        return np.reshape(list(self._marks.values()), (-1, 3))

    def covers(self, places: Array) -> Array:
        """Whether the field is known to have changed around each of these places."""
        gaps = places[..., None, :] - self.marks[:, :2]
        return np.asarray((np.linalg.norm(gaps, axis=-1) < _AROUND).any(-1))

    def add(self, seen: Sighting, fits: bool) -> bool:
        """Return whether this reading ends a stretch of changed field."""
        if self._stretch:
            self._stretch.append(seen)
        if not fits:
            self._stretch = self._stretch if len(self._stretch) < _LONGEST else []
            return False
        stretch, self._stretch = self._stretch, [seen]
        return len(stretch) > _SHORTEST and self._judge(stretch)

    def findings(self) -> list[Finding]:
        if not (patches := patches_of(self.marks)):
            return []
        text = (
            f"The field differs from the map {describe_patches(patches)}. It fitted before and "
            "after. If steel was moved for good, map that part again."
        )
        return [Finding("field_changed", text)]

    def _judge(self, stretch: list[Sighting]) -> bool:
        first, last = stretch[0], stretch[-1]
        odometry = np.array([each.odometry for each in stretch])
        forward, backward = (compose(s.pose, between(s.odometry, odometry)) for s in (first, last))
        length = travelled(odometry[:, :2])[-1]
        chord, reckoned = (math.dist(end[:2], first.pose[:2]) for end in (last.pose, forward[-1]))
        is_led_there = abs(chord - reckoned) < _DRIFT[0] + _DRIFT[1] * length
        is_led_there &= abs(wrap(last.pose[2] - forward[-1, 2])) < _DRIFT[0] + _DRIFT[1] * length
        if not is_led_there or math.dist(first.bias, last.bias) > _NEW_BIAS:
            return False
        # A slip leaves the field as it was, somewhere between the paths from the two ends.
        gap = backward - forward
        gap[:, 2] = wrap(gap[:, 2])
        shares = np.linspace(0, 1, 9)[:, None, None]
        paths = np.vstack([[[s.pose for s in stretch]], forward + shares * gap])
        levers, readings = np.array([(s.lever, s.reading) for s in stretch]).swapaxes(0, 1)
        places = paths[..., :2] + rotate(paths[..., 2], levers[:, :2])
        rows, model = self._grid.at(places), self._grid.model
        errors = readings - first.bias - rotate(-paths[..., 2], rows[..., :3])
        variance = rows[..., 3:] + model.reading_variance + _SLACK**2 * model.gradient_variance
        for shift in _SLACK * np.eye(2):
            ahead, behind = (self._grid.at(places + sign * shift)[..., :3] for sign in (1, -1))
            variance = variance + (ahead - behind) ** 2 / 4
        misfits = ((errors**2 / variance).sum(-1) > _MISFIT).all(0)
        is_lasting = np.convolve(misfits, np.ones(_SHORTEST)).max() == _SHORTEST
        if not (is_lasting and self._grid.is_mapped(rows[0]).all()):
            return False
        sizes = np.linalg.norm(errors[0, misfits], axis=1)
        for (x, y), size in zip(places[0, misfits].tolist(), sizes.tolist(), strict=True):
            self._marks[math.floor(x / _CELL), math.floor(y / _CELL)] = x, y, size
        return True
