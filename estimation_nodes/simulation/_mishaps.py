"""What goes wrong on a first real robot, at random times and sizes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from estimation_nodes.core import (
    Array,
    Odometry,
    Record,
    between,
    from_yaw,
    interpolate,
    to_matrix,
    travelled,
)
from estimation_nodes.simulation._building import Building
from estimation_nodes.simulation._robot import RATE, Drive, Robot

_MICRO = 1e-6


@dataclass(frozen=True)
class Case:
    """`drive` holds the truth, and `records` what the robot sends."""

    drive: Drive
    records: list[Record]
    finding: str = ""  # the code that should name the fault


@dataclass(frozen=True)
class Outing:
    """A route through a building, to be driven with or without a mishap."""

    route: Array
    building: Building
    rng: np.random.Generator

    def drive(self, robot: Robot | None = None, route: Array | None = None) -> Drive:
        return (robot or Robot()).drive(
            self.route if route is None else route, self.building, self.rng
        )

    def moment(self) -> int:
        return int(self.rng.uniform(0.15, 0.85) * len(self.route))

    def direction(self) -> Array:
        vector = self.rng.normal(size=3)
        return np.asarray(vector / np.linalg.norm(vector))

    def with_stop(self, at: int, seconds: float) -> Array:
        repeats = np.ones(len(self.route), int)
        repeats[at] += int(seconds * RATE)
        return np.repeat(self.route, repeats, axis=0)


def stop_and_go(route: Array, rng: np.random.Generator) -> Array:
    """The same way at a changing pace, with a short stop now and then."""
    legs = len(route) // 10
    paces = np.where(np.arange(legs) % 3 == 2, 0.0, rng.uniform(0.7, 1.4, legs))
    lengths = np.where(paces, rng.integers(30, 90, legs), rng.integers(8, 25, legs))
    ticks = np.cumsum(gaussian_filter1d(np.repeat(paces, lengths), 1.5))
    return interpolate(np.append(0.0, ticks[ticks < len(route) - 1]), np.arange(len(route)), route)


def _case(drive: Drive, finding: str = "") -> Case:
    return Case(drive, list(drive), finding)


def _add_bias(drive: Drive, bias: Array) -> None:
    drive.readings[:] += bias @ to_matrix(drive.mount.orientation)


def healthy(outing: Outing) -> Case:
    return _case(outing.drive())


def reboot(outing: Outing) -> Case:
    """The odometry falls silent and starts over, while the robot stands or rolls on."""
    away = np.flatnonzero(np.linalg.norm(outing.route[:-100, :2] - outing.route[0, :2], axis=1) > 2)
    at, seconds = int(outing.rng.choice(away)), outing.rng.uniform(1.0, 4.0)
    drive = outing.drive(route=outing.with_stop(at, seconds * outing.rng.integers(2)))
    back, records = at + int(seconds * RATE), list(drive)
    anew = between(drive.odometry[back], drive.odometry)
    kept: list[Record] = []
    for record in records:
        index = round((record.stamp - drive.times[0]) * RATE)
        if not isinstance(record, Odometry) or index <= at:
            kept.append(record)
        elif index >= back:
            pose = anew[index]
            kept.append(replace(record, position=pose * [1, 1, 0], orientation=from_yaw(pose[2])))
    return Case(drive, kept, "odometry_reset")


def glitch(outing: Outing) -> Case:
    drive = outing.drive()
    step = outing.direction() * [1, 1, 0.1]
    drive.steps[outing.moment()] += step / np.hypot(*step[:2]) * outing.rng.uniform(0.6, 4.0)
    return _case(drive, "odometry_jump")


def _remounted(outing: Outing, choices: list[list[list[int]]], finding: str) -> Case:
    drive, axes = outing.drive(), np.array(choices[outing.rng.integers(len(choices))], float)
    mount = to_matrix(drive.mount.orientation)
    drive.readings[:] = drive.readings @ mount.T @ axes.T @ mount
    return _case(drive, finding)


def mirrored(outing: Outing) -> Case:
    upside_down, swapped = [[1, 0, 0], [0, -1, 0], [0, 0, -1]], [[0, 1, 0], [1, 0, 0], [0, 0, -1]]
    left_handed = [[-1, 0, 0], [0, 1, 0], [0, 0, 1]]
    return _remounted(outing, [upside_down, swapped, left_handed], "mirrored_axes")


def turned(outing: Outing) -> Case:
    left, right = [[0, -1, 0], [1, 0, 0], [0, 0, 1]], [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]
    on_its_side = [[1, 0, 0], [0, 0, -1], [0, 1, 0]]
    return _remounted(outing, [left, right, on_its_side], "turned_mount")


def frozen(outing: Outing) -> Case:
    drive, at = outing.drive(), outing.moment()
    drive.readings[at : at + int(outing.rng.uniform(10, 60) * RATE)] = drive.readings[at]
    return _case(drive, "frozen_sensor")


def saturated(outing: Outing) -> Case:
    drive = outing.drive()
    limit = np.quantile(np.abs(drive.readings[:, 2]), outing.rng.uniform(0.6, 0.85))
    drive.readings[:] = drive.readings.clip(-limit, limit)
    return _case(drive, "frozen_sensor")


def parked(outing: Outing) -> Case:
    """The gyroscope's bias is there all along, and shows most while the robot stands."""
    drive = outing.drive(route=outing.with_stop(outing.moment(), outing.rng.uniform(60, 200)))
    drive.steps[:, 2] += outing.rng.choice([-1, 1]) * outing.rng.uniform(0.002, 0.008) / RATE
    return _case(drive, "gyro_drift")


def motors(outing: Outing) -> Case:
    drive = outing.drive()
    speeds = np.gradient(travelled(drive.truth[:, :2])) * RATE
    turns = np.gradient(drive.truth[:, 2]) * RATE
    by_speed = outing.direction() * outing.rng.uniform(8, 25) * _MICRO
    by_turn = outing.direction() * outing.rng.uniform(1, 4) * _MICRO
    _add_bias(drive, np.outer(speeds, by_speed) + np.outer(turns, by_turn))
    return _case(drive, "changing_bias")


def switched_load(outing: Outing) -> Case:
    drive = outing.drive()
    switches = np.cumsum(outing.rng.uniform(8, 40, len(drive.truth)) * RATE)
    is_on = np.searchsorted(switches, np.arange(len(drive.truth))) % 2
    _add_bias(drive, np.outer(is_on, outing.direction() * outing.rng.uniform(5, 15) * _MICRO))
    return _case(drive, "changing_bias")


def _noisier(outing: Outing, factor: float) -> Case:
    usual = Robot()
    x, y, yaw = (factor * noise for noise in usual.step_noise)
    robot = replace(usual, step_noise=(x, y, yaw), turn_noise=factor * usual.turn_noise)
    return _case(outing.drive(robot))


def poor_odometry(outing: Outing) -> Case:
    return _noisier(outing, outing.rng.uniform(3, 5))


def fine_odometry(outing: Outing) -> Case:
    return _noisier(outing, outing.rng.uniform(0.1, 0.3))


def wheel_slip(outing: Outing) -> Case:
    """Too gradual to be seen as a jump."""
    drive, at = outing.drive(), outing.moment()
    drive.steps[at : at + 20] += outing.rng.uniform([0.5, 0, -0.5], [1.5, 0, 0.5]) / 20
    return _case(drive)


def foreign_field(outing: Outing) -> Case:
    """Readings from another drive, in another building."""
    drive, route = outing.drive(), np.roll(outing.route[::-1], outing.moment(), axis=0)
    other = Robot().drive(route, Building.around(route, outing.rng), outing.rng)
    return _case(replace(drive, readings=other.readings), "unrelated_field")


MISHAPS: dict[str, Callable[[Outing], Case]] = {
    mishap.__name__: mishap
    for mishap in (
        *(healthy, reboot, glitch, mirrored, turned, frozen, saturated, parked, motors),
        *(switched_load, poor_odometry, fine_odometry, wheel_slip, foreign_field),
    )
}
