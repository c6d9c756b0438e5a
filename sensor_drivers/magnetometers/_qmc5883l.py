"""QST's QMC5883L, running freely."""

import struct

from sensor_drivers.core import Pause, Steps, read, until_ready, verify, write
from sensor_drivers.magnetometers._magnetometer import GAUSS, I2cMagnetometer, Reading, reading_of

_DATA, _STATUS, _CONTROL, _RESET, _SET_PERIOD, _IDENTITY = 0x00, 0x06, 0x09, 0x0A, 0x0B, 0x0D
_READY, _OVERFLOW = 0x01, 0x02
_CONTINUOUS_AT_200_HZ = 0x0D  # so that a reading is never stale
_COUNTS_PER_GAUSS = (12_000, 3_000)


class Qmc5883l(I2cMagnetometer):
    """QST QMC5883L, which many boards marked HMC5883L carry."""

    addresses = (0x0D,)
    full_scales = (2 * GAUSS, 8 * GAUSS)
    look_alikes = ("hmc5883l", "qmc5883p", "ist8310")

    def identify(self) -> Steps[bool]:
        yield read(_DATA)  # some chips give their identity only after this
        return (yield read(_IDENTITY)) == b"\xff"

    def configure(self) -> Steps[None]:
        self._range = self.full_scales.index(self.full_scale)
        self._control = self._range << 4 | _CONTINUOUS_AT_200_HZ
        yield write(_RESET, 0x80)
        yield Pause(0.01)
        yield write(_SET_PERIOD, 0x01)
        yield write(_CONTROL, self._control)

    def measure(self) -> Steps[Reading]:
        status = yield from until_ready(_STATUS, _READY)
        counts = struct.unpack("<3h", (yield read(_DATA, 6)))
        yield from verify(read(_CONTROL), bytes([self._control]))
        per_tesla = _COUNTS_PER_GAUSS[self._range] / GAUSS
        is_beyond_range = max(map(abs, counts)) / per_tesla > self.full_scale
        return reading_of(counts, per_tesla, is_beyond_range or bool(status & _OVERFLOW))

    def stop(self) -> Steps[None]:
        yield write(_CONTROL, 0x00)
