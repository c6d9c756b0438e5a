"""Bosch's BMM150, in forced measurements, with its factory trim and temperature compensation."""

import struct
from typing import NamedTuple

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Pause, Steps, read, read_twice, until_ready, verify, write
from sensor_drivers.magnetometers._magnetometer import I2cMagnetometer, Reading

_IDENTITY, _DATA, _STATUS, _POWER, _MODE, _REPETITIONS = 0x40, 0x42, 0x48, 0x4B, 0x4C, 0x51
_TRIM_BLOCKS = {0x5D: "<2b", 0x62: "<h2b", 0x68: "<hHHhbB"}
_PRODUCT = b"\x32"
_SUSPENDED, _AWAKE, _FORCED, _READY = 0x00, 0x01, 0x02, 0x01
_START_UP = 0.003  # s
_PRESETS = ((47, 83), (15, 27), (9, 15), (3, 3))  # Bosch's repetitions for x and y, and for z
_OVERFLOWS = (-4096, -4096, -16_384)
_IMPOSSIBLE = 0.01  # T


class _Trim(NamedTuple):
    """Named as in Bosch's driver. `xyz1` is the Hall resistance at the trimming temperature."""

    x1: int
    y1: int
    z4: int
    x2: int
    y2: int
    z2: int
    z1: int
    xyz1: int
    z3: int
    xy2: int
    xy1: int

    def tesla(self, x: int, y: int, z: int, resistance: int) -> list[float]:
        drift = self.xyz1 / resistance - 1
        gain = (256 + self.xy1 * drift + self.xy2 * drift**2) / 8192
        z_offset = self.z4 + self.z3 * (resistance - self.xyz1) / 2**17
        sixteenths = (
            x * gain * (self.x2 + 160) + 8 * self.x1,
            y * gain * (self.y2 + 160) + 8 * self.y1,
            (z - z_offset) * 2**15 / max(self.z2 + self.z1 * resistance / 2**15, 1),
        )
        return [value / 16e6 for value in sixteenths]


def _conversion_time(xy: int, z: int) -> float:
    return 1e-6 * (145 * xy + 500 * z + 980)


class Bmm150(I2cMagnetometer):
    """Bosch BMM150."""

    addresses = (0x10, 0x11, 0x12, 0x13)
    full_scales = (1.3e-3,)

    def identify(self) -> Steps[bool]:
        found = yield read(_IDENTITY)
        # Suspended, as after power-on, it reads as zeros and must be woken to name itself.
        if found == b"\x00" and (yield read(_POWER)) == b"\x00":
            yield write(_POWER, _AWAKE)
            yield Pause(_START_UP)
            found = yield read(_IDENTITY)
            yield write(_POWER, _SUSPENDED)
        return found == _PRODUCT

    def configure(self) -> Steps[None]:
        for power in (_SUSPENDED, _AWAKE):  # this resets every register
            yield write(_POWER, power)
            yield Pause(_START_UP)
        values: list[int] = []
        for start, layout in _TRIM_BLOCKS.items():
            values += struct.unpack(layout, (yield from read_twice(start, struct.calcsize(layout))))
        trim = _Trim(*values)
        self._trim = trim._replace(xyz1=trim.xyz1 & 0x7FFF)
        if not (self._trim.z1 and self._trim.z2 and self._trim.xyz1):
            raise FluxnavError("its factory trim is blank")
        fitting = (each for each in _PRESETS if _conversion_time(*each) < 0.9 / self.rate)
        xy, z = next(fitting, _PRESETS[-1])
        self._conversion, self._repetitions = _conversion_time(xy, z), bytes([xy // 2, z - 1])
        yield write(_REPETITIONS, self._repetitions[0])
        yield write(_REPETITIONS + 1, self._repetitions[1])

    def measure(self) -> Steps[Reading]:
        yield write(_MODE, _FORCED)
        yield Pause(self._conversion)
        yield from until_ready(_STATUS, _READY)
        data = yield read(_DATA, 8)
        yield from verify(read(_REPETITIONS, 2), self._repetitions)
        x, y, z, resistance = struct.unpack("<3hH", data)
        counts = x >> 3, y >> 3, z >> 1
        field = self._trim.tesla(*counts, resistance >> 2) if resistance >> 2 else None
        if field is None or max(map(abs, field)) > _IMPOSSIBLE:
            raise FluxnavError(f"it reads {data.hex(' ')}, which is no measurement")
        return Reading(field, any(map(int.__eq__, counts, _OVERFLOWS)))

    def stop(self) -> Steps[None]:
        yield write(_POWER, _SUSPENDED)
