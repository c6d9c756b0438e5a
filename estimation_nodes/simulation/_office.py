"""An office with walls for a laser and steel for a magnetometer, and a robot that has both."""

from collections.abc import Iterator

import numpy as np

from estimation_nodes.core import (
    Array,
    MagneticField,
    Odometry,
    Record,
    Transform,
    compose,
    from_yaw,
    travelled,
)
from estimation_nodes.simulation._building import Building
from estimation_nodes.simulation._laser import Laser, box
from estimation_nodes.simulation._robot import Robot
from estimation_nodes.simulation._routes import office_round

_OUTLINE = [
    (-3, -1.5),
    (7.3, -1.5),
    (7.3, 1.3),
    (12.5, 1.3),
    (12.5, 8.2),
    (4.5, 8.2),
    (4.5, 6.8),
    (-3, 6.8),
]
_SURVEY = 62.0  # m, a lap and a half
_TICKS_PER_SCAN = 4


class Office:
    """`survey` is the robot's first drive, whose start is the origin."""

    walls = (
        np.array(_OUTLINE, float),
        box(2, 3) + [0.6, 2.6],
        box(2.4, 1.4) + [8.5, 4.8],
        box(1.6, 0.6) + [3.8, 1.3],
        box(0.4, 0.4) + [4.4, 4.5],
    )

    def __init__(self, seed: int) -> None:
        self._rng, route = np.random.default_rng(seed), office_round(laps=2)
        route = route[travelled(route[:, :2]) < _SURVEY]
        self._building, self._laser = Building.around(route, self._rng), Laser(beams=360)
        self.survey = Robot().drive(route, self._building, self._rng)
        self.mounts = self.survey.mount, self._laser.transform
        self._odometry, self._ticks = np.zeros(3), 0

    def survey_records(self) -> Iterator[Record]:
        yield self._laser.transform
        poses = enumerate(self.survey.truth)
        for record in self.survey:
            yield record
            if isinstance(record, Odometry):
                tick, pose = next(poses)
                yield from self._scans(tick, record.stamp, pose)

    def sense(self, stamp: float, before: Array, pose: Array) -> Iterator[Record]:
        """One step of a later drive, whose odometry starts at zero and goes on /tf."""
        step = Robot().drive(np.array([before, pose]), self._building, self._rng)
        odometry = self._odometry = compose(self._odometry, step.steps[0])
        self._ticks += 1
        yield MagneticField(stamp, step.readings[1], step.mount.child_frame)
        yield Transform(stamp, odometry * [1, 1, 0], from_yaw(odometry[2]), "odom", "base_link")
        yield from self._scans(self._ticks, stamp, pose)

    def _scans(self, tick: int, stamp: float, pose: Array) -> Iterator[Record]:
        if tick % _TICKS_PER_SCAN == 0:
            yield self._laser.scan(stamp, pose, self.walls, self._rng)
