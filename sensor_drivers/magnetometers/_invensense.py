"""The compass inside InvenSense's MPU-9250 and ICM-20948, along the axes of the IMU.

The compass is a chip of its own, with other axes. The IMU's bypass switch joins it to the bus.
"""

from typing import ClassVar

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Outcome, Pause, Steps, WrongModelError, at_address, read, write
from sensor_drivers.magnetometers._akm import Ak09916, Ak8963
from sensor_drivers.magnetometers._magnetometer import I2cMagnetometer, Reading

_COMPASS = 0x0C
_SLEEP, _MASTER, _BYPASS = 0x40, 0x20, 0x02
_WITHOUT_COMPASS = {0x68: "MPU-6050", 0x70: "MPU-6500"}  # many boards marked MPU-9250 carry one


class _Imu(I2cMagnetometer):
    addresses = (0x68, 0x69)
    full_scales = Ak8963.full_scales
    look_alikes = ("mpu9250", "icm20948")
    _inner_address = _COMPASS
    _compass_type: ClassVar[type[I2cMagnetometer]]
    _power: ClassVar[int]
    _user_control: ClassVar[int]
    _pins: ClassVar[int]

    def configure(self) -> Steps[None]:
        self._compass = self._compass_type(self.full_scale, self.rate)
        # No reset, so that the accelerometer and the gyroscope keep another program's settings.
        yield from _update(self._power, _SLEEP, False)
        yield from _update(self._user_control, _MASTER, False)
        yield Pause(0.01)
        yield from _update(self._pins, _BYPASS, True)
        yield Pause(0.01)
        if not (yield from _inside(self._compass.identify())):
            yield from self.stop()  # or the compass would garble that chip's answers
            raise FluxnavError(
                f"its compass is not what answers at {_COMPASS:#04x}; "
                "no other chip on these wires may have that address"
            )
        yield from _inside(self._compass.configure())

    def stop(self) -> Steps[None]:
        yield from _update(self._pins, _BYPASS, False)


class Mpu9250(_Imu):
    """InvenSense MPU-9250 and MPU-9255: the AK8963 inside, along the IMU's axes."""

    _compass_type = Ak8963
    _power, _user_control, _pins = 0x6B, 0x6A, 0x37

    def identify(self) -> Steps[bool]:
        (product,) = yield read(0x75)
        if model := _WITHOUT_COMPASS.get(product):
            raise WrongModelError(f"an {model}, which has no compass")
        return product in (0x71, 0x73)

    def measure(self) -> Steps[Reading]:
        (x, y, z), saturated, _ = yield from _inside(self._compass.measure())
        return Reading((y, x, -z), saturated)


class Icm20948(_Imu):
    """InvenSense ICM-20948: the AK09916 inside, along the IMU's axes."""

    _compass_type = Ak09916
    _power, _user_control, _pins = 0x06, 0x03, 0x0F
    _BANK, _UNUSED = 0x7F, 31  # the other banks end in that many empty registers

    def identify(self) -> Steps[bool]:
        bank = yield read(self._BANK)
        if bank in (b"\x10", b"\x20", b"\x30"):
            # Only bank 0 has the identity. A clock at this address must not lose its time for it.
            if any((yield read(self._BANK - self._UNUSED, self._UNUSED))):
                return False
            yield write(self._BANK, 0x00)
        return (yield read(0x00)) == b"\xea"

    def measure(self) -> Steps[Reading]:
        (x, y, z), saturated, _ = yield from _inside(self._compass.measure())
        return Reading((x, -y, -z), saturated)


def _inside(steps: Steps[Outcome]) -> Steps[Outcome]:
    return at_address(_COMPASS, steps)


def _update(register: int, bit: int, is_set: bool) -> Steps[None]:
    (value,) = yield read(register)
    yield write(register, value | bit if is_set else value & ~bit)
