"""The parameters of `magnetometer_driver`."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimation_nodes.core import Array, FluxnavError, parameter
from sensor_drivers.core import ADDRESSES, CHANNELS, MULTIPLEXERS, Branch, DriverParameters, items

_NUMBER = r"\s*(0[xX][0-9a-fA-F]{1,4}|[1-9]\d{0,3}|0)\s*"
_SENSOR = re.compile(rf"(\w+)\s*(?:@(?:{_NUMBER}/{_NUMBER}(?:/{_NUMBER})?|{_NUMBER}))?", re.ASCII)
_AXIS = re.compile(r"([-+]?)\s*([xyz])")


class Sensor(NamedTuple):
    name: str
    branch: Branch | None = None
    address: int | None = None  # None for wherever the model may be


@dataclass(frozen=True)
class MagnetometerParameters(DriverParameters):
    frame_id: str = parameter(
        "magnetometer", "The frame in which the sensor's, or the array's, fields are published."
    )
    field_topic: str = parameter(
        "imu/mag", "The topic of the sensor_msgs/MagneticField output; empty for none."
    )
    array_topic: str = parameter(
        "mag_array", "The topic of the fluxnav/MagneticFieldArray output; empty for none."
    )
    sensors: str = parameter(
        "mag",
        "The sensors' names, each with its place on an I2C bus if needed: `a@0x1c, b@0x70/3`.",
    )
    axes: str = parameter(
        "x,y,z", "The sensor's axes that become the published x, y and z, such as `y,-x,z`."
    )
    calibration_file: str = parameter(
        "", "A file from `fluxnav calibrate magnetometer`; `{name}` in its path is the sensor's."
    )
    rate: float = parameter(
        50.0, "How often each sensor on an I2C bus is read.", "Hz", within=(1, 1000)
    )
    full_scale: float = parameter(
        2e-4,
        "The strongest field expected; an I2C chip takes its smallest range that covers it.",
        "T",
        within=(0, 1),
    )
    field_scale: float = parameter(
        1.0,
        "Multiplies every reading, for a board that prints other units than microtesla.",
        within=(1e-9, 1e9),
    )
    field_noise: float = parameter(
        0.0,
        "A reading's standard deviation, published as its covariance; 0 for unknown.",
        "T",
        within=(0, 0.001),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.axis_matrix()
        is_array = len(self.sensor_list()) > 1
        if is_array and self.calibration_file and "{name}" not in self.calibration_file:
            raise FluxnavError("with several sensors, calibration_file must contain {name}")
        if not (self.field_topic or self.array_topic):
            raise FluxnavError("field_topic and array_topic are both empty")

    def sensor_list(self) -> list[Sensor]:
        sensors = [_sensor(item) for item in items(self.sensors)]
        names = [sensor.name for sensor in sensors]
        if not names:
            raise FluxnavError("sensors: name at least one")
        if repeated := [name for name in names if names.count(name) > 1]:
            raise FluxnavError(f"sensors: the name '{repeated[0]}' is given twice")
        return sensors

    def axis_matrix(self) -> Array:
        """Takes a reading from the chip's axes to the frame's. A mirror is allowed."""
        axes = [found for item in items(self.axes.lower()) if (found := _AXIS.fullmatch(item))]
        if sorted(axis[2] for axis in axes) != list("xyz") or len(items(self.axes)) != 3:
            raise FluxnavError(f"axes is '{self.axes}'; give x, y and z once each, as in y,-x,z")
        signs = [[-1 if axis[1] == "-" else 1] for axis in axes]
        return signs * np.eye(3)[["xyz".index(axis[2]) for axis in axes]]

    def field_topics(self) -> dict[str, str]:
        """By sensor. A part of a topic's name must begin with a letter."""
        names = [sensor.name for sensor in self.sensor_list() if self.field_topic]
        if len(names) == 1:
            return {names[0]: self.field_topic}
        parts = {name: name if name[0].isalpha() else f"sensor{name}" for name in names}
        return {name: f"{self.field_topic}/{part}" for name, part in parts.items()}


def _sensor(text: str) -> Sensor:
    if not (found := _SENSOR.fullmatch(text)):
        raise FluxnavError(
            f"sensors: write '{text}' as NAME, NAME@ADDRESS, NAME@MULTIPLEXER/CHANNEL or "
            "NAME@MULTIPLEXER/CHANNEL/ADDRESS, such as left@0x70/3"
        )
    numbers = [int(part, 0) if part else None for part in found.groups()[1:]]
    multiplexer, channel, behind, direct = numbers
    address = direct if behind is None else behind
    if address is not None and address not in ADDRESSES:
        raise FluxnavError(f"sensors: in '{text}', the address must have 7 bits: 0x08 to 0x77")
    if multiplexer is None or channel is None:
        return Sensor(found[1], None, address)
    if multiplexer not in MULTIPLEXERS or channel not in CHANNELS:
        raise FluxnavError(f"sensors: '{text}' needs a multiplexer 0x70 to 0x77, channel 0 to 7")
    return Sensor(found[1], Branch(multiplexer, channel), address)
