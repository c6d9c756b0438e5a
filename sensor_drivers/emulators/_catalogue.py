"""Makes the device that a driver's parameters describe."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from estimation_nodes.core import Array, FluxnavError, Transform, from_yaw, suggestion
from estimation_nodes.field import SensorArray
from sensor_drivers.core import Place
from sensor_drivers.emulators import _chips, _compasses, _imus
from sensor_drivers.emulators._board import Board
from sensor_drivers.emulators._bus import BusEmulation
from sensor_drivers.emulators._emulation import Emulation
from sensor_drivers.emulators._hokuyo import URG_04LX, UTM_30LX, Hokuyo
from sensor_drivers.emulators._rplidar import RPLIDARS
from sensor_drivers.emulators._spinning import Ldrobot, Ranger
from sensor_drivers.emulators._streams import Talker, TcpEmulation, TerminalEmulation
from sensor_drivers.emulators._world import World
from sensor_drivers.lasers import LaserParameters
from sensor_drivers.magnetometers import Correction, MagnetometerParameters

Fields: TypeAlias = Callable[[float], Array]  # what the driver should publish, a row per sensor
LASERS: dict[str, Callable[[Ranger], Talker]] = {
    **RPLIDARS,
    "ld06": Ldrobot,
    "ld19": Ldrobot,
    "hokuyo": partial(Hokuyo, model=URG_04LX),
}
CHIPS: dict[str, type[_chips.Chip]] = {
    "hmc5883l": _chips.Hmc5883l,
    "hmc5983": _chips.Hmc5883l,
    "qmc5883l": _chips.Qmc5883l,
    "lis3mdl": _chips.Lis3mdl,
    "mmc5983ma": _chips.Mmc5983ma,
    "rm3100": _chips.Rm3100,
    "mlx90393": _chips.Mlx90393,
    "qmc5883p": _compasses.Qmc5883p,
    "lis2mdl": _compasses.Lis2mdl,
    "ist8310": _compasses.Ist8310,
    "bmm150": _compasses.Bmm150,
    "ak8963": _compasses.Ak8963,
    "ak09916": _compasses.Ak09916,
    "bno055": _imus.Bno055,
    "mpu9250": _imus.Mpu9250,
    "icm20948": _imus.Icm20948,
}
_BOARD = "serial_lines"
_BOARD_NOISE = 0.15e-6  # T
_RANGE_NOISE = 0.005  # m
_SPACING = 0.05  # m between the sensors of an array whose layout is not known
_MOMENT = 0.004  # s within which the chips of an array share one evaluation of the field


def emulate_laser(parameters: LaserParameters, world: World, port: Path | int) -> Emulation:
    """On a pseudo-terminal, or with a number on that TCP port, where a Hokuyo is a UTM-30LX."""
    _check(parameters.model, *LASERS)
    rng, mount = np.random.default_rng(0), parameters.mount

    def ranger(angles: Array, times: Array) -> Array:
        return world.ranges(mount, angles, times) + rng.normal(0, _RANGE_NOISE, len(angles))

    def make_device() -> Talker:
        if isinstance(port, int) and parameters.model == "hokuyo":
            return Hokuyo(ranger, UTM_30LX)
        device = LASERS[parameters.model](ranger)
        device.baud_rate = parameters.baud_rate or device.baud_rate
        return device

    if isinstance(port, int):
        return TcpEmulation(port, make_device)
    return TerminalEmulation(port, make_device)


def on_robot(parameters: MagnetometerParameters, world: World) -> Fields:
    count = len(parameters.sensor_list())
    offsets = _SPACING * np.outer(np.arange(count) - (count - 1) / 2, [0, 1, 0])
    return partial(world.fields, parameters.mount, offsets)


def array_on_robot(array: SensorArray, names: Sequence[str], world: World) -> Fields:
    """Those sensors of an array that is described in the base frame, with its stated errors."""
    base = Transform(0.0, np.zeros(3), from_yaw(0.0), "", "")
    rows = [array.names.index(name) for name in names]
    backgrounds = np.nan_to_num(array.backgrounds)

    def fields(at: float) -> Array:
        return (array.to_sensor_axes(world.fields(base, array.positions, at)) + backgrounds)[rows]

    return fields


def emulate_magnetometer(
    parameters: MagnetometerParameters, fields: Fields, port: Path
) -> Emulation:
    """Its sensors have just the axes and the iron that the parameters correct for."""
    _check(parameters.model, *CHIPS, _BOARD)
    correction = Correction(parameters)
    inverses, rng = np.linalg.inv(correction.matrices), np.random.default_rng(0)

    def raw(at: float, noise: float = 0.0) -> Array:
        wanted = fields(at) - correction.shifts + rng.normal(0, noise, correction.shifts.shape)
        return (inverses * wanted[:, None]).sum(2)

    if parameters.model == _BOARD:
        noisy, baud_rate = partial(raw, noise=_BOARD_NOISE), parameters.baud_rate or 115_200
        return TerminalEmulation(port, lambda: Board(noisy, parameters.rate, baud_rate))

    raw_at_moment = lru_cache(maxsize=1)(lambda moment: raw((moment + 0.5) * _MOMENT))

    def sense(index: int, at: float) -> Array:
        return raw_at_moment(at // _MOMENT)[index]

    kind = CHIPS[parameters.model]
    chips = {
        Place(sensor.branch, sensor.address or kind.address): kind(partial(sense, index), index)
        for index, sensor in enumerate(parameters.sensor_list())
    }
    return BusEmulation(port, chips)


def _check(model: str, *known: str) -> None:
    if model not in known:
        raise FluxnavError(f"there is no emulator of '{model}'. {suggestion(model, known)}")
