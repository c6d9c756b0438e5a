"""Magnets waved over an array of magnetometers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from estimation_nodes.core import Array, MagneticFieldArray
from estimation_nodes.field import SensorArray
from estimation_nodes.simulation._building import EARTH, dipole_field

RATE = 220.0  # Hz
NOISE = 0.2e-6  # T on each axis, as an HMC5983's
_WAVES = 3


@dataclass(frozen=True)
class Gesture:
    """An object's pose at each time."""

    positions: Array
    rotations: Rotation

    @classmethod
    def waving(
        cls,
        times: Array,
        rng: np.random.Generator,
        centre: Sequence[float] = (0.0, 0.0, 0.2),
        reach: Sequence[float] = (0.15, 0.09, 0.03),
        tilt: float = 1.5,
    ) -> "Gesture":
        """As by hand: smooth, at 0.1 to 0.7 Hz, and within `reach` of `centre`."""
        frequencies, phases = rng.uniform(0.1, 0.7, (6, _WAVES)), rng.random((6, _WAVES))
        waves = np.sin(2 * np.pi * (frequencies * times[:, None, None] + phases)).mean(2)
        start = Rotation.from_quat(rng.normal(size=4))
        return cls(centre + waves[:, :3] * reach, Rotation.from_rotvec(tilt * waves[:, 3:]) * start)

    @property
    def axes(self) -> Array:
        return self.rotations.apply([1.0, 0.0, 0.0])

    def of_part(self, position: Sequence[float], rotation: Rotation) -> "Gesture":
        """Of something fixed to the object."""
        return Gesture(self.positions + self.rotations.apply(position), self.rotations * rotation)

    def field(self, sensors: Array, strength: float) -> Array:
        """Of a point dipole along the object's x axis: (times, sensors, 3)."""
        return dipole_field(sensors - self.positions[:, None], strength * self.axes[:, None])


def grid_array(columns: int = 2, rows: int = 2) -> SensorArray:
    """On a level board of 30 by 17.5 cm."""
    grid = np.meshgrid(np.linspace(-0.15, 0.15, columns), np.linspace(-0.0875, 0.0875, rows), 0.0)
    names = tuple(f"s{index}" for index in range(columns * rows))
    return replace(SensorArray.aligned(names, np.reshape(grid, (3, -1)).T), unit="uT")


def as_built(
    array: SensorArray, rng: np.random.Generator, shift: float, angle: float, gain: float
) -> SensorArray:
    """With each sensor off by that distance and angle, and each gain by that deviation."""
    directions = rng.normal(size=(2, *array.positions.shape))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    return replace(
        array,
        positions=array.positions + shift * directions[0],
        rotations=array.rotations @ Rotation.from_rotvec(angle * directions[1]).as_matrix(),
        gains=array.gains * (1 + gain * rng.normal(size=array.gains.shape)),
    )


def readings(
    array: SensorArray, times: Array, fields: Array, rng: np.random.Generator, noise: float = NOISE
) -> list[MagneticFieldArray]:
    """What the array reads in these fields and Earth's, with each sensor's offset and noise."""
    offsets = rng.normal(0, 10e-6, array.positions.shape)
    read = array.to_sensor_axes(fields + EARTH) + offsets + rng.normal(0, noise, fields.shape)
    return [
        MagneticFieldArray(time, array.names, frame, frame="magnet_array")
        for time, frame in zip(times.tolist(), read, strict=True)
    ]
