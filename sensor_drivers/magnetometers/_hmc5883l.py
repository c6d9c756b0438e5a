"""Honeywell's HMC5883L and HMC5983, in single measurements."""

import struct

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Pause, Steps, read, until_ready, verify, write
from sensor_drivers.magnetometers._magnetometer import GAUSS, I2cMagnetometer, Reading, reading_of

_CONFIGURATION, _GAIN, _MODE, _DATA, _STATUS, _IDENTITY = 0x00, 0x01, 0x02, 0x03, 0x09, 0x0A
_SINGLE, _READY = 0x01, 0x01
_COUNTS_PER_GAUSS = (1370, 1090, 820, 660, 440, 390, 330, 230)
_OVERFLOW, _LARGEST = -4096, 2048
_CONVERSION = 0.007  # s
_MOST_REPEATS = 40


class Hmc5883l(I2cMagnetometer):
    """Honeywell HMC5883L."""

    addresses = (0x1E,)
    full_scales = tuple(gauss * GAUSS for gauss in (0.88, 1.3, 1.9, 2.5, 4.0, 4.7, 5.6, 8.1))
    look_alikes = ("qmc5883l", "qmc5883p", "ist8310")
    _configuration = 0x18  # no averaging and no bias; unlike the value after a reset
    _previous, _repeats = b"", 0

    def identify(self) -> Steps[bool]:
        return (yield read(_IDENTITY, 3)) == b"H43"

    def configure(self) -> Steps[None]:
        self._gain = self.full_scales.index(self.full_scale)
        yield write(_CONFIGURATION, self._configuration)
        yield write(_GAIN, self._gain << 5)
        yield from self._convert()  # the first measurement still has the old gain

    def measure(self) -> Steps[Reading]:
        data = yield from self._convert()
        yield from verify(read(_CONFIGURATION, 2), bytes([self._configuration, self._gain << 5]))
        x, z, y = counts = struct.unpack(">3h", data)
        if any(abs(count) > _LARGEST and count != _OVERFLOW for count in counts):
            raise FluxnavError(f"it reads {data.hex(' ')}, which its 12 bits cannot hold")
        saturated = _OVERFLOW in counts
        # Reading does not clear the ready bit, so only the lack of noise shows a stalled chip.
        self._repeats = self._repeats + 1 if data == self._previous and not saturated else 0
        self._previous = data
        if self._repeats >= _MOST_REPEATS:
            raise FluxnavError("it repeats one reading exactly; check its supply")
        clipped = [max(count, -_LARGEST) for count in (x, y, z)]
        return reading_of(clipped, _COUNTS_PER_GAUSS[self._gain] / GAUSS, saturated)

    def _convert(self) -> Steps[bytes]:
        yield write(_MODE, _SINGLE)
        yield Pause(_CONVERSION)
        yield from until_ready(_STATUS, _READY)
        return (yield read(_DATA, 6))


class Hmc5983(Hmc5883l):
    """Honeywell HMC5983, with its temperature compensation on."""

    _configuration = 0x98
