"""A keyframe's readings as the localizer weighs them, and which of an array's it searches with."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, rotate
from estimation_nodes.inputs import Correction, Keyframe

_MOST = 4  # sensors that a search uses
_APART = 0.1  # m between them
_PATIENCE = 4  # keyframes for which a sensor may be missed before the search does without it
_INDEPENDENT = 0.3  # m of an array's width that tell as much as one more sensor


@dataclass(frozen=True)
class Measurement:
    """A row for each of `sensors`. The readings are along the first magnetometer's axes."""

    sensors: Array
    readings: Array
    levers: Array

    @classmethod
    def of(cls, keyframe: Keyframe, correction: Correction) -> "Measurement":
        """With the sensors that are usable, which may be none."""
        readings = correction.without_motors(keyframe.readings, keyframe.lead.effort)
        levers = keyframe.levers
        is_lost = keyframe.is_blind | correction.distrusts(keyframe.odom.time)
        if len(readings) > 1:
            shifts, levelled = keyframe.shifts, (correction.axes @ readings[..., None])[..., 0]
            readings = rotate(shifts[:, 2], levelled) @ correction.axes[0]
            levers = rotate(shifts[:, 2], levers) + shifts * [1, 1, 0]
        usable = np.flatnonzero(~is_lost)
        return cls(usable, readings[usable], levers[usable])

    def __len__(self) -> int:
        return len(self.sensors)

    def only(self, sensors: Array) -> "Measurement | None":
        """None unless it has them all."""
        if np.array_equal(sensors, self.sensors):
            return self
        rows = np.flatnonzero(np.isin(self.sensors, sensors))
        is_whole = len(rows) == len(sensors) > 0
        return Measurement(sensors, self.readings[rows], self.levers[rows]) if is_whole else None

    @property
    def worth(self) -> float:
        """In readings of a lone sensor. Those that follow each other meet the same map errors."""
        return min(len(self), 1 + float(np.ptp(self.levers[:, 1])) / _INDEPENDENT)


class Scouts:
    """The sensors with which places are tried: a few far apart, and one of them alone.

    An array foresees its own readings so well that only a dense map does better. In a map of
    narrow trails, the lone sensor is the one to bear a place out.
    """

    def __init__(self, sensors: int) -> None:
        self._chosen, self._teams = np.arange(1), [[0]]
        self._missed, self._levers = np.full(sensors, _PATIENCE), np.zeros((sensors, 2))
        self._present = np.zeros(sensors, bool)

    @property
    def teams(self) -> list[Array]:
        if len(self._chosen) == 1:
            return [self._chosen]
        present = np.flatnonzero(self._present)
        return [self._chosen, present[[np.abs(self._levers[present, 1]).round(2).argmin()]]]

    def follow(self, measured: Measurement) -> bool:
        """Whether others have been chosen."""
        self._missed += 1
        self._missed[measured.sensors], self._levers[measured.sensors] = 0, measured.levers[:, :2]
        before, self._present = self._present, self._missed < _PATIENCE
        if np.array_equal(before, self._present):
            return False
        self._chosen = self._spread(np.flatnonzero(self._present))
        earlier, self._teams = self._teams, [team.tolist() for team in self.teams]
        return earlier != self._teams

    def _spread(self, present: Array) -> Array:
        places = self._levers[present] @ [1, 1j]
        chosen = [int(np.abs(places - places.mean()).round(3).argmax())]
        while len(chosen) < _MOST:
            gaps = np.abs(places[:, None] - places[chosen]).min(1)
            if gaps.max() < _APART:
                break
            chosen.append(int(gaps.argmax()))
        return np.sort(present[chosen])
