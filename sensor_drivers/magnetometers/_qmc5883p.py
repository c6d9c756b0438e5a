"""QST's QMC5883P, running freely."""

import struct

from sensor_drivers.core import Pause, Steps, read, until_ready, verify, write
from sensor_drivers.magnetometers._magnetometer import GAUSS, I2cMagnetometer, Reading, reading_of

_IDENTITY, _DATA, _STATUS, _MODE, _RANGE, _SIGNS = 0x00, 0x01, 0x09, 0x0A, 0x0B, 0x29
_READY, _OVERFLOW, _SOFT_RESET = 0x01, 0x02, 0x80
_NORMAL_AT_200_HZ, _SUSPENDED, _USUAL_SIGNS = 0x0D, 0x00, 0x06
_COUNTS_IN_RANGE = 30_000


class Qmc5883p(I2cMagnetometer):
    """QST QMC5883P, which recent boards marked HMC5883L or QMC5883L carry."""

    addresses = (0x2C,)
    full_scales = tuple(gauss * GAUSS for gauss in (2, 8, 12, 30))
    look_alikes = ("hmc5883l", "qmc5883l")

    def identify(self) -> Steps[bool]:
        return (yield read(_IDENTITY)) == b"\x80"

    def configure(self) -> Steps[None]:
        self._range = (3 - self.full_scales.index(self.full_scale)) << 2
        yield write(_RANGE, _SOFT_RESET)
        yield Pause(0.05)
        yield write(_RANGE, self._range)
        yield write(_SIGNS, _USUAL_SIGNS)
        yield write(_MODE, _NORMAL_AT_200_HZ)

    def measure(self) -> Steps[Reading]:
        status = yield from until_ready(_STATUS, _READY)
        counts = struct.unpack("<3h", (yield read(_DATA, 6)))
        yield from verify(read(_MODE), bytes([_NORMAL_AT_200_HZ]))
        yield from verify(read(_RANGE), bytes([self._range]))
        saturated = bool(status & _OVERFLOW) or max(map(abs, counts)) > _COUNTS_IN_RANGE
        return reading_of(counts, _COUNTS_IN_RANGE / self.full_scale, saturated)

    def stop(self) -> Steps[None]:
        yield write(_MODE, _SUSPENDED)
