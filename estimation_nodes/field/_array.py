"""Where the magnetometers of an array sit, and the file that says so."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from estimation_nodes.core import (
    TESLA_PER,
    Array,
    FluxnavError,
    entries,
    items,
    named_unit,
    read_yaml,
    require_version,
    scalar,
    vector,
    within,
    write_text,
)

MOST_SENSORS = 256
_VERSION = 1
_LONGEST_DELAY = 1.0  # s
_LEGEND = (
    "# position in m; rpy in rad, from sensor to array; reading = gain * field + background,\n"
    "# along the sensor's own axes. Delete the backgrounds to have them learned at each start.\n"
)


@dataclass(frozen=True)
class SensorArray:
    names: tuple[str, ...]
    positions: Array
    rotations: Array  # from each sensor's axes to the array's
    gains: Array
    backgrounds: Array  # T, along each sensor's axes; NaN where not stated
    unit: str = "T"  # of the file, and of tables that state none
    volume: Array | None = None  # the lowest and the highest corner
    delays: Array | None = None  # s by which the readings are older than their stamps

    @classmethod
    def aligned(cls, names: tuple[str, ...], positions: Array) -> "SensorArray":
        """Ideal sensors whose axes are the array's."""
        rotations = np.tile(np.eye(3), (len(names), 1, 1))
        ones = np.ones((len(names), 3))
        return cls(names, np.asarray(positions, float), rotations, ones, np.nan * ones)

    @cached_property
    def _corrections(self) -> Array:
        return self.rotations / self.gains[:, None, :]

    def to_array_axes(self, readings: Array) -> Array:
        """Readings (..., sensors, 3) without their gains, along the array's axes."""
        return (self._corrections @ readings[..., None])[..., 0]

    def to_sensor_axes(self, fields: Array) -> Array:
        return (fields[..., None, :] @ self.rotations)[..., 0, :] * self.gains

    def save(self, path: Path) -> None:
        with warnings.catch_warnings():  # of gimbal lock, where any of many angles will do
            warnings.simplefilter("ignore")
            angles = Rotation.from_matrix(self.rotations).as_euler("xyz")
        backgrounds = self.backgrounds / TESLA_PER[self.unit]
        columns = {"position": self.positions, "rpy": angles, "gain": self.gains}
        sensors = []
        for index, name in enumerate(self.names):
            known = {"background": backgrounds} if np.isfinite(backgrounds[index]).all() else {}
            values = {key: _rounded(column[index]) for key, column in (columns | known).items()}
            late = {} if self.delays is None else {"delay": round(float(self.delays[index]), 5)}
            sensors.append({"name": name, **values, **late})
        content: dict[str, Any] = {"version": _VERSION, "unit": self.unit, "sensors": sensors}
        if self.volume is not None:
            content["volume"] = {"min": _rounded(self.volume[0]), "max": _rounded(self.volume[1])}
        text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None)
        write_text(path, _LEGEND + text)

    @classmethod
    def load(cls, path: Path) -> "SensorArray":
        content = read_yaml(path)
        with within(path):
            require_version(content.get("version", _VERSION), _VERSION)
            content = entries(content, ("unit", "sensors"), ("version", "volume"))
            unit = named_unit(str(content["unit"]))
            listed = enumerate(items(content, "sensors", MOST_SENSORS), 1)
            names, *columns = zip(*(_sensor(*item) for item in listed), strict=True)
            if twice := [name for name in names if names.count(name) > 1]:
                raise FluxnavError(f"two sensors are named '{twice[0]}'")
            volume = _volume(content["volume"]) if "volume" in content else None
        positions, angles, gains, backgrounds, delays = map(np.array, columns)
        rotations = Rotation.from_euler("xyz", angles).as_matrix()
        backgrounds, stated = backgrounds * TESLA_PER[unit], delays if delays.any() else None
        return cls(names, positions, rotations, gains, backgrounds, unit, volume, stated)


def _sensor(number: int, given: object) -> tuple[str, Array, Array, Array, Array, float]:
    with within(f"sensor {number}"):
        sensor = entries(given, ("name", "position"), ("rpy", "gain", "background", "delay"))
        if isinstance(sensor["name"], bool) or not isinstance(sensor["name"], str | int):
            raise FluxnavError("'name' must be text; put it in quotes")
        angles, gain = vector(sensor, "rpy", 0.0), vector(sensor, "gain", 1.0)
        if np.abs(angles).max() > 2 * np.pi + 0.01:
            raise FluxnavError("'rpy' must be in radians; 90 degrees is 1.5708")
        if np.abs(gain).min() < 1e-9:
            raise FluxnavError("'gain' must not be zero")
        delay = scalar(sensor, "delay", 0.0)
        if abs(delay) > _LONGEST_DELAY:
            raise FluxnavError("'delay' must be in seconds, and at most 1")
        name = str(sensor["name"]).strip()
        return name, vector(sensor, "position"), angles, gain, vector(sensor, "background"), delay


def _volume(given: object) -> Array:
    with within("volume"):
        corners = entries(given, ("min", "max"), ())
        low, high = vector(corners, "min"), vector(corners, "max")
        if not (low < high).all():
            raise FluxnavError("'min' must be below 'max' on every axis")
        return np.array([low, high])


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.9g}") for value in values]
