"""One target's position in one message."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from estimation_nodes.core import Array, Positions, rotate

_FASTEST = 1e4  # m/s


@dataclass(frozen=True)
class Detection:
    id: int
    stamp: float
    point: Array
    velocity: Array | None
    moves: bool

    def along(self, axes: int) -> tuple[Array, Array | None]:
        return self.point[:axes], None if self.velocity is None else self.velocity[:axes]

    def moved(self, motion: Array) -> "Detection":
        if not motion.any():
            return self
        velocity = None if self.velocity is None else rotate(motion[2], self.velocity)
        point = rotate(motion[2], self.point) + motion * [1, 1, 0]
        return replace(self, point=point, velocity=velocity)


def detections(record: Positions) -> Iterator[Detection]:
    for row, number in enumerate(record.ids):
        velocity = None
        if record.velocities is not None and np.abs(record.velocities[row]).max() < _FASTEST:
            velocity = np.array(record.velocities[row], float)
        point = np.array(record.points[row], float)
        yield Detection(number, record.stamp, point, velocity, number not in record.resting)
