"""A wheeled robot with drifting odometry and a cheap magnetometer."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core import (
    Array,
    MagneticField,
    Odometry,
    Record,
    Transform,
    between,
    from_rpy,
    from_yaw,
    rotate,
    to_matrix,
)
from estimation_nodes.simulation._building import Building

RATE = 10.0  # Hz
_START = 1_000.0  # s


@dataclass(frozen=True)
class Robot:
    drift_per_metre: float = 0.012
    turn_scale_error: float = 0.02
    step_noise: tuple[float, float, float] = (0.02, 0.01, 0.015)  # per root metre
    turn_noise: float = 0.03  # per root radian
    bias: tuple[float, float, float] = (3e-6, -2e-6, 0.0)  # along the base's axes
    field_noise: float = 0.15e-6
    mount_position: tuple[float, float, float] = (0.15, 0.0, 0.1)
    mount_rpy: tuple[float, float, float] = (np.pi, 0.0, np.pi / 2)

    def drive(self, route: Array, building: Building, rng: np.random.Generator) -> "Drive":
        steps = between(route[:-1], route[1:])
        distances = np.linalg.norm(steps[:, :2], axis=1)
        noise = np.sqrt(distances)[:, None] * self.step_noise * rng.normal(size=steps.shape)
        noise[:, 2] += self.turn_noise * np.sqrt(np.abs(steps[:, 2])) * rng.normal(size=len(steps))
        noise[:, 2] += self.drift_per_metre * steps[:, 0] + self.turn_scale_error * steps[:, 2]
        sensor = route * [1, 1, 0] + rotate(route[:, 2], np.array(self.mount_position))
        readings = rotate(-route[:, 2], building.field(sensor)) + self.bias
        readings += self.field_noise * rng.normal(size=readings.shape)
        turn = from_rpy(*self.mount_rpy)
        mount = Transform(
            0.0, np.array(self.mount_position), turn, "base_link", "magnetometer", True
        )
        return Drive(route, steps + noise, readings @ to_matrix(turn), mount)


@dataclass(frozen=True)
class Drive:
    """Tests may edit `steps` and `readings` to add faults."""

    truth: Array
    steps: Array
    readings: Array
    mount: Transform = field(repr=False)

    @property
    def times(self) -> Array:
        return _START + np.arange(len(self.truth)) / RATE

    @property
    def odometry(self) -> Array:
        yaws = np.append(0.0, np.cumsum(self.steps[:, 2]))
        return np.vstack([np.zeros(3), np.cumsum(rotate(yaws[:-1], self.steps), axis=0)])

    def __iter__(self) -> Iterator[Record]:
        yield self.mount
        for time, pose, reading in zip(
            self.times.tolist(), self.odometry, self.readings, strict=True
        ):
            yield MagneticField(time, reading, self.mount.child_frame)
            yield Odometry(time, pose * [1, 1, 0], from_yaw(pose[2]), "odom", "base_link")


def simulate(route: Array, seed: int, robot: Robot | None = None, strength: float = 1.0) -> Drive:
    """Drive a route through a building made for it. `strength` scales the anomalies."""
    rng = np.random.default_rng(seed)
    return (robot or Robot()).drive(route, Building.around(route, rng, strength), rng)
