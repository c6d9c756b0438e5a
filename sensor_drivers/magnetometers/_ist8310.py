"""iSentek's IST8310, in single measurements. Its axes are left-handed, so y is reversed."""

import struct

from sensor_drivers.core import Pause, Steps, read, until_ready, verify, write
from sensor_drivers.magnetometers._magnetometer import (
    NEARLY_FULL,
    I2cMagnetometer,
    Reading,
    reading_of,
)

_IDENTITY, _STATUS, _DATA, _MODE, _RESET, _RESOLUTION = 0x00, 0x02, 0x03, 0x0A, 0x0B, 0x0D
_AVERAGING, _PULSE = 0x41, 0x42
_SINGLE, _READY, _SIXTEEN_TIMES, _NORMAL_PULSE = 0x01, 0x01, 0x24, 0xC0
_COUNTS_PER_TESLA = 1 / 0.3e-6
_RANGES = (1.6e-3, 1.6e-3, 2.5e-3)  # T
_CONVERSION = 0.006  # s
_START_UP = 0.05  # s


class Ist8310(I2cMagnetometer):
    """iSentek IST8310, the compass of many GPS modules."""

    addresses = (0x0E, 0x0C, 0x0D, 0x0F)
    full_scales = (_RANGES[0],)
    look_alikes = ("hmc5883l", "qmc5883l", "qmc5883p")

    def identify(self) -> Steps[bool]:
        # A QMC5883L has data where the identity is, and its own identity in the second register.
        return (yield read(_IDENTITY)) == b"\x10" and (yield read(_RESOLUTION)) != b"\xff"

    def configure(self) -> Steps[None]:
        yield write(_RESET, 0x01)
        yield Pause(_START_UP)
        yield write(_AVERAGING, _SIXTEEN_TIMES)
        yield write(_PULSE, _NORMAL_PULSE)

    def measure(self) -> Steps[Reading]:
        yield write(_MODE, _SINGLE)
        yield Pause(_CONVERSION)
        yield from until_ready(_STATUS, _READY)
        x, y, z = counts = struct.unpack("<3h", (yield read(_DATA, 6)))
        yield from verify(read(_AVERAGING), bytes([_SIXTEEN_TIMES]))
        shares = (abs(count) / limit for count, limit in zip(counts, _RANGES, strict=True))
        saturated = max(shares) / _COUNTS_PER_TESLA > NEARLY_FULL
        return reading_of((x, -y, z), _COUNTS_PER_TESLA, saturated)
