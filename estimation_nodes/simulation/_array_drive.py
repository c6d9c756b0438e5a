"""A robot with several cheap magnetometers, each with errors of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from estimation_nodes.core import (
    Array,
    MagneticFieldArray,
    Odometry,
    Record,
    interpolate,
    rotate,
)
from estimation_nodes.field import SensorArray
from estimation_nodes.simulation._building import Building
from estimation_nodes.simulation._robot import Drive, Robot

_HEIGHT = 0.1  # m
# Standard deviations of uncalibrated chips that are stuck on by hand.
_BIAS, _GAIN, _TURN, _DELAY, _PLACE = 4e-6, 0.03, 0.02, 0.015, 0.002


def ring(count: int, width: float = 0.3) -> SensorArray:
    """One in the middle, or several around a square, from a front corner on."""
    angles = np.pi / 4 - 2 * np.pi * np.arange(count) / count
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    places *= (count > 1) / np.abs(places).max(1, keepdims=True)
    positions = np.column_stack([places * width / 2, np.full(count, _HEIGHT)]).round(6)
    return SensorArray.aligned(tuple(f"m{number}" for number in range(count)), positions)


def as_built(array: SensorArray, rng: np.random.Generator) -> SensorArray:
    shape = array.positions.shape
    return replace(
        array,
        positions=array.positions + rng.normal(0, _PLACE, shape),
        rotations=Rotation.from_rotvec(rng.normal(0, _TURN, shape)).as_matrix() @ array.rotations,
        gains=rng.normal(1, _GAIN, shape),
        backgrounds=rng.normal(0, _BIAS, shape),
        delays=rng.normal(0, _DELAY, len(array.names)),
    )


@dataclass(frozen=True)
class ArrayDrive:
    """Tests may edit `readings`, and the steps of `drive`, to add faults."""

    drive: Drive
    array: SensorArray  # as it really is
    readings: Array

    @classmethod
    def of(
        cls, drive: Drive, array: SensorArray, building: Building, rng: np.random.Generator
    ) -> "ArrayDrive":
        fields = np.empty((len(drive.truth), len(array.names), 3))
        delays = np.zeros(len(array.names)) if array.delays is None else array.delays
        for sensor, (position, delay) in enumerate(zip(array.positions, delays, strict=True)):
            poses = interpolate(drive.times - delay, drive.times, drive.truth)
            places = poses * [1, 1, 0] + rotate(poses[:, 2], position)
            fields[:, sensor] = rotate(-poses[:, 2], building.field(places))
        readings = array.to_sensor_axes(fields) + np.nan_to_num(array.backgrounds)
        return cls(drive, array, readings + rng.normal(0, Robot.field_noise, readings.shape))

    def __iter__(self) -> Iterator[Record]:
        odometry = (record for record in self.drive if isinstance(record, Odometry))
        for odom, fields in zip(odometry, self.readings, strict=True):
            yield MagneticFieldArray(odom.stamp, self.array.names, fields)
            yield odom
