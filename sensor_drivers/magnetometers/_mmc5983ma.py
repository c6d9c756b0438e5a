"""MEMSIC's MMC5983MA. Measuring after SET and after RESET cancels its drifting offset."""

from sensor_drivers.core import Pause, Steps, read, until_ready, verify, write
from sensor_drivers.magnetometers._magnetometer import (
    GAUSS,
    NEARLY_FULL,
    I2cMagnetometer,
    Reading,
    reading_of,
)

_DATA, _STATUS, _CONTROL, _BANDWIDTH, _IDENTITY = 0x00, 0x08, 0x09, 0x0A, 0x2F
_MEASURE, _SET, _RESET, _SOFT_RESET, _DONE = 0x01, 0x08, 0x10, 0x80, 0x01
_PRODUCT = b"\x30"
_CONVERSIONS = (0.008, 0.004, 0.002)  # s, by bandwidth
_RECOVERY = 0.001  # s after SET or RESET
_ZERO = 1 << 17
_COUNTS_PER_GAUSS = 16_384


class Mmc5983ma(I2cMagnetometer):
    """MEMSIC MMC5983MA."""

    addresses = (0x30,)
    full_scales = (8 * GAUSS,)

    def identify(self) -> Steps[bool]:
        return (yield read(_IDENTITY)) == _PRODUCT

    def configure(self) -> Steps[None]:
        too_slow = sum(3 * (conversion + _RECOVERY) > 1 / self.rate for conversion in _CONVERSIONS)
        self._bandwidth = min(too_slow, len(_CONVERSIONS) - 1)
        yield write(_BANDWIDTH, _SOFT_RESET)
        yield Pause(0.015)
        yield write(_BANDWIDTH, self._bandwidth)

    def measure(self) -> Steps[Reading]:
        positive = yield from self._convert(_SET)
        negative = yield from self._convert(_RESET)
        yield from verify(read(_IDENTITY), _PRODUCT)  # the control registers cannot be read
        counts = [(first - second) / 2 for first, second in zip(positive, negative, strict=True)]
        saturated = max(map(abs, positive + negative)) > NEARLY_FULL * _ZERO
        return reading_of(counts, _COUNTS_PER_GAUSS / GAUSS, saturated)

    def _convert(self, pulse: int) -> Steps[list[int]]:
        yield write(_CONTROL, pulse)
        yield Pause(_RECOVERY)
        yield write(_CONTROL, _MEASURE)
        yield Pause(_CONVERSIONS[self._bandwidth])
        yield from until_ready(_STATUS, _DONE)
        data = yield read(_DATA, 7)
        return [
            (data[2 * axis] << 10 | data[2 * axis + 1] << 2 | data[6] >> 6 - 2 * axis & 3) - _ZERO
            for axis in range(3)
        ]
