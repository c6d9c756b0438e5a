"""Bosch's BNO055 with its fusion off, since that shifts the offsets whenever it sees fit."""

import struct

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Pause, Steps, read, verify, write
from sensor_drivers.magnetometers._magnetometer import (
    NEARLY_FULL,
    I2cMagnetometer,
    Reading,
    reading_of,
)

_IDENTITY, _PAGE, _DATA, _MODE, _POWER, _AXIS_MAP = 0x00, 0x07, 0x0E, 0x3D, 0x3E, 0x41
_SETTINGS = 0x09  # on page 1
_CONFIGURING, _MAGNETOMETER_ONLY = 0x00, 0x02
_ACCURATE_AT_20_HZ, _ENHANCED_AT_30_HZ = 0x1D, 0x17
_OWN_AXES = (0x24, 0x00)
_MODE_CHANGE = 0.02  # s
_COUNTS_PER_TESLA = 16e6
_LARGEST = (1300 * 16, 1300 * 16, 32_767)
_POLL, _MOST_POLLS = 0.005, 100


class Bno055(I2cMagnetometer):
    """Bosch BNO055, at up to 30 Hz."""

    addresses = (0x28, 0x29)
    full_scales = (1.3e-3,)

    def identify(self) -> Steps[bool]:
        if (yield read(_IDENTITY, _PAGE + 1)) == bytes(_PAGE) + b"\x01":  # left on page 1
            yield write(_PAGE, 0)
        return (yield read(_IDENTITY)) == b"\xa0"

    def configure(self) -> Steps[None]:
        yield write(_MODE, _CONFIGURING)
        yield Pause(_MODE_CHANGE)
        yield write(_POWER, 0x00)
        yield write(_AXIS_MAP, *_OWN_AXES)
        yield write(_PAGE, 1)
        yield write(_SETTINGS, _ACCURATE_AT_20_HZ if self.rate <= 20 else _ENHANCED_AT_30_HZ)
        yield write(_PAGE, 0)
        yield write(_MODE, _MAGNETOMETER_ONLY)
        yield Pause(_MODE_CHANGE)
        self._previous = yield read(_DATA, 6)

    def measure(self) -> Steps[Reading]:
        # It has no ready bit, so only the noise tells a new reading from the last.
        for polls in range(_MOST_POLLS):
            data = yield read(_DATA, 6)
            counts = struct.unpack("<3h", data)
            pairs = zip(counts, _LARGEST, strict=True)
            saturated = any(abs(count) > NEARLY_FULL * largest for count, largest in pairs)
            if data != self._previous or (saturated and polls * _POLL >= 1 / 20):
                break
            yield Pause(_POLL)
        else:
            raise FluxnavError("it repeats one reading exactly; check its supply")
        self._previous = data
        yield from verify(read(_IDENTITY), b"\xa0")
        if (mode := (yield read(_MODE))[0] & 0x0F) != _MAGNETOMETER_ONLY:
            raise FluxnavError(
                f"it went into mode {mode}; check its supply, and that no other program uses it"
            )
        return reading_of(counts, _COUNTS_PER_TESLA, saturated)

    def stop(self) -> Steps[None]:
        yield write(_MODE, _CONFIGURING)
