"""Parameters that both drivers have."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimation_nodes.core import (
    FluxnavError,
    Parameters,
    Transform,
    from_rpy,
    installed,
    load_plugin,
    parameter,
)

_REACH = (-100, 100)
_TURN = (-round(2 * math.pi, 2), round(2 * math.pi, 2))


@dataclass(frozen=True)
class DriverParameters(Parameters):
    model: str = parameter("", "The device's model: a name that `fluxnav plugins` lists.")
    port: str = parameter(
        "",
        "Where the device is: a path such as `/dev/ttyUSB0` or `/dev/i2c-1`, or `tcp://HOST:PORT`.",
    )
    baud_rate: int = parameter(
        0, "The serial port's baud rate; 0 tries those usual for the model.", within=(0, 12_000_000)
    )
    frame_id: str = parameter("", "The frame in which the measurements are published.")
    mount__parent: str = parameter(
        "", "The frame that the sensor is mounted on. If empty, the mount is left to your URDF."
    )
    mount__x: float = parameter(0.0, "The sensor's x in `mount.parent`.", "m", within=_REACH)
    mount__y: float = parameter(0.0, "The sensor's y in `mount.parent`.", "m", within=_REACH)
    mount__z: float = parameter(0.0, "The sensor's z in `mount.parent`.", "m", within=_REACH)
    mount__roll: float = parameter(
        0.0,
        "The sensor's roll about the x of `mount.parent`; 3.14159 if upside down.",
        "rad",
        within=_TURN,
    )
    mount__pitch: float = parameter(
        0.0,
        "The sensor's pitch about the y of `mount.parent`, applied after roll.",
        "rad",
        within=_TURN,
    )
    mount__yaw: float = parameter(
        0.0,
        "The sensor's yaw about the z of `mount.parent`, applied after pitch.",
        "rad",
        within=_TURN,
    )
    time_offset: float = parameter(
        0.0, "Added to the stamp of every message; negative for a known delay.", "s", within=(-1, 1)
    )
    timeout: float = parameter(
        1.0, "After this long without valid data, the driver reconnects.", "s", within=(0.2, 60)
    )
    max_retry_period: float = parameter(
        0.5, "The pause between attempts to reconnect doubles up to this.", "s", within=(0.05, 60)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.frame_id in ("", self.mount__parent):
            raise FluxnavError("frame_id must be set, and differ from mount.parent")
        if not self.mount__parent and (self.mount.position.any() or self.mount.orientation[3] != 1):
            raise FluxnavError("a mount needs mount.parent, such as base_link")

    @property
    def mount(self) -> Transform:
        position = np.array([self.mount__x, self.mount__y, self.mount__z])
        turn = from_rpy(self.mount__roll, self.mount__pitch, self.mount__yaw)
        return Transform(0.0, position, turn, self.mount__parent, self.frame_id, static=True)

    def plugin(self, group: str, *bases: type) -> Any:
        if not self.model:
            raise FluxnavError(f"set the parameter 'model' to one of {', '.join(installed(group))}")
        plugin = load_plugin(group, self.model)
        if not (isinstance(plugin, type) and issubclass(plugin, bases)):
            wanted = " or ".join(f"sensor_drivers.{base.__name__}" for base in bases)
            raise FluxnavError(f"plugin '{self.model}' is not a subclass of {wanted}")
        if not self.port:
            raise FluxnavError(f"set the parameter 'port' to where the {self.model} is plugged in")
        return plugin


def lists_as_text(values: Mapping[str, object]) -> dict[str, object]:
    """Our lists are text with commas, but YAML invites brackets, and nothing for an empty one."""
    return {
        name: ",".join(map(str, value or [])) if isinstance(value, list | None) else value
        for name, value in values.items()
    }


def items(text: str) -> list[str]:
    return [item.strip() for item in text.replace("\n", ",").split(",") if item.strip()]
