"""ST's LIS3MDL, running freely."""

import struct

from sensor_drivers.core import Pause, Steps, read, until_ready, verify, write
from sensor_drivers.magnetometers._magnetometer import (
    GAUSS,
    NEARLY_FULL,
    I2cMagnetometer,
    Reading,
    reading_of,
)

_IDENTITY, _STATUS, _DATA = 0x0F, 0x27, 0x28
_RATE, _RANGE, _MODE, _Z_PERFORMANCE, _UPDATE = range(0x20, 0x25)
_BURST = 0x80
_READY, _SOFT_RESET, _FAST_RATE, _BLOCK_UPDATE = 0x08, 0x04, 0x02, 0x40
_CONTINUOUS, _OFF = 0x00, 0x03
_SLOWER_RATES = (560, 300, 155)  # Hz at the performances 1 to 3; 0 gives 1000
_COUNTS_PER_GAUSS = (6842, 3421, 2281, 1711)


class Lis3mdl(I2cMagnetometer):
    """ST LIS3MDL."""

    addresses = (0x1C, 0x1E)
    full_scales = tuple(gauss * GAUSS for gauss in (4, 8, 12, 16))

    def identify(self) -> Steps[bool]:
        return (yield read(_IDENTITY)) == b"\x3d"

    def configure(self) -> Steps[None]:
        self._range = self.full_scales.index(self.full_scale)
        performance = sum(rate >= 2 * self.rate for rate in _SLOWER_RATES)  # keeps readings fresh
        self._control = bytes([performance << 5 | _FAST_RATE, self._range << 5])
        yield write(_RANGE, _SOFT_RESET)
        yield Pause(0.01)
        yield write(_RATE, self._control[0])
        yield write(_RANGE, self._control[1])
        yield write(_Z_PERFORMANCE, performance << 2)
        yield write(_UPDATE, _BLOCK_UPDATE)
        yield write(_MODE, _CONTINUOUS)
        yield from self.measure()  # what was left from before may have another range

    def measure(self) -> Steps[Reading]:
        yield from until_ready(_STATUS, _READY)
        counts = struct.unpack("<3h", (yield read(_DATA | _BURST, 6)))
        yield from verify(read(_RATE | _BURST, 2), self._control)
        per_tesla = _COUNTS_PER_GAUSS[self._range] / GAUSS
        saturated = max(map(abs, counts)) / per_tesla > NEARLY_FULL * self.full_scale
        return reading_of(counts, per_tesla, saturated)

    def stop(self) -> Steps[None]:
        yield write(_MODE, _OFF)
