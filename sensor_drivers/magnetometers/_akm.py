"""AKM's AK8963 and AK09916, in single measurements and along their own axes."""

import struct
from collections.abc import Sequence
from typing import ClassVar

from sensor_drivers.core import Pause, Steps, read, read_twice, until_ready, verify, write
from sensor_drivers.magnetometers._magnetometer import I2cMagnetometer, Reading

_IDENTITY, _AKM = 0x00, 0x48
_READY, _OVERFLOW = 0x01, 0x08
_TESLA_PER_COUNT = 0.15e-6
_CONVERSION = 0.0075  # s
_MODE_CHANGE = 0.001  # s


class _Akm(I2cMagnetometer):
    addresses = (0x0C,)
    full_scales = (2.8e-3,)  # in any direction: it overflows at |x| + |y| + |z| = 4912 µT
    look_alikes = ("ak8963", "ak09916", "mpu9250", "icm20948")
    _status: ClassVar[int]  # the data follow it
    _length: ClassVar[int]  # up to the second status, whose reading frees the data registers
    _mode: ClassVar[int]  # the register of the soft reset follows it
    _single: ClassVar[int]
    _gains: Sequence[float] = (1.0, 1.0, 1.0)

    def configure(self) -> Steps[None]:
        yield write(self._mode + 1, 0x01)
        yield Pause(_MODE_CHANGE)

    def measure(self) -> Steps[Reading]:
        yield write(self._mode, self._single)
        yield Pause(_CONVERSION)
        yield from until_ready(self._status, _READY)
        data = yield read(self._status + 1, self._length)
        yield from verify(read(_IDENTITY), bytes([_AKM]))
        pairs = zip(struct.unpack_from("<3h", data), self._gains, strict=True)
        field = [count * gain * _TESLA_PER_COUNT for count, gain in pairs]
        return Reading(field, bool(data[-1] & _OVERFLOW))


class Ak09916(_Akm):
    """AKM AK09916 on its own; inside an ICM-20948, choose icm20948."""

    _status, _length, _mode, _single = 0x10, 8, 0x31, 0x01

    def identify(self) -> Steps[bool]:
        return (yield read(_IDENTITY, 2)) == bytes([_AKM, 0x09])


class Ak8963(_Akm):
    """AKM AK8963 on its own; inside an MPU-9250, choose mpu9250."""

    _status, _length, _mode, _single = 0x02, 7, 0x0A, 0x11  # with 16 bits
    _FUSES, _FUSE_ACCESS, _POWER_DOWN = 0x10, 0x0F, 0x00
    _LATER_CHIPS = (0x04, 0x05, 0x09)  # AK09912, AK09911 and AK09916 name themselves

    def identify(self) -> Steps[bool]:
        maker, device = yield read(_IDENTITY, 2)
        return maker == _AKM and device not in self._LATER_CHIPS

    def configure(self) -> Steps[None]:
        yield from super().configure()
        yield write(self._mode, self._FUSE_ACCESS)
        yield Pause(_MODE_CHANGE)
        self._gains = [(fuse + 128) / 256 for fuse in (yield from read_twice(self._FUSES, 3))]
        yield write(self._mode, self._POWER_DOWN)
        yield Pause(_MODE_CHANGE)
