"""ST's LIS2MDL, running freely. Its axes are left-handed, so x is reversed."""

import struct

from sensor_drivers.core import Pause, Steps, read, until_ready, verify, write
from sensor_drivers.magnetometers._magnetometer import (
    NEARLY_FULL,
    I2cMagnetometer,
    Reading,
    reading_of,
)

_IDENTITY, _MODE, _FILTERS, _INTERFACE, _STATUS, _DATA = 0x4F, 0x60, 0x61, 0x62, 0x67, 0x68
_SOFT_RESET, _IDLE, _READY = 0x20, 0x03, 0x08
_COMPENSATED_AT_100_HZ, _CANCEL_OFFSET, _BLOCK_UPDATE = 0x8C, 0x02, 0x10
_COUNTS_PER_TESLA = 1 / 0.15e-6
_LARGEST = 32_767


class Lis2mdl(I2cMagnetometer):
    """ST LIS2MDL and IIS2MDC."""

    addresses = (0x1E,)
    full_scales = (_LARGEST / _COUNTS_PER_TESLA,)
    look_alikes = ("lis3mdl",)

    def identify(self) -> Steps[bool]:
        return (yield read(_IDENTITY)) == b"\x40"

    def configure(self) -> Steps[None]:
        yield write(_MODE, _SOFT_RESET | _IDLE)
        yield Pause(0.02)
        yield write(_FILTERS, _CANCEL_OFFSET)
        yield write(_INTERFACE, _BLOCK_UPDATE)
        yield write(_MODE, _COMPENSATED_AT_100_HZ)
        yield Pause(0.02)
        yield from self.measure()  # cancelling the offset takes two measurements

    def measure(self) -> Steps[Reading]:
        yield from until_ready(_STATUS, _READY)
        x, y, z = counts = struct.unpack("<3h", (yield read(_DATA, 6)))
        yield from verify(read(_MODE, 2), bytes([_COMPENSATED_AT_100_HZ, _CANCEL_OFFSET]))
        saturated = max(map(abs, counts)) > NEARLY_FULL * _LARGEST
        return reading_of((-x, y, z), _COUNTS_PER_TESLA, saturated)

    def stop(self) -> Steps[None]:
        yield write(_MODE, _IDLE)
