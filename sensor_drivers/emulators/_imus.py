"""IMUs, as far as their magnetometers go. The field is given along the accelerometer's axes."""

import math
from typing import ClassVar

import numpy as np

from estimation_nodes.core import Array
from sensor_drivers.emulators._chips import Chip, RegisterChip, Sense, shorts
from sensor_drivers.emulators._compasses import Ak09916, Ak8963


class _PagedChip(RegisterChip):
    """`registers` is page 0."""

    _page_register: ClassVar[int | None] = None

    def power_on(self) -> None:
        super().power_on()
        self.page = 0
        self.other_pages: dict[tuple[int, int], int] = {}

    def store(self, register: int, value: int) -> None:
        if register == self._page_register:
            self.page = value
        elif self.page:
            self.other_pages[self.page, register] = value
        else:
            self.registers[register] = value

    def load(self, register: int) -> int:
        if register == self._page_register:
            return self.page
        return (
            self.other_pages.get((self.page, register), 0) if self.page else super().load(register)
        )


class Bno055(_PagedChip):
    address, noise = 0x28, 0.4e-6
    defaults: ClassVar = {0: 0xA0, 1: 0xFB, 2: 0x32, 3: 0x0F, 0x3D: 0x10, 0x41: 0x24}
    _page_register = 0x07
    _with_magnetometer = (2, 4, 6, 7, 9, 10, 11, 12)

    def store(self, register: int, value: int) -> None:
        is_mode = (self.page, register) == (0, 0x3D)
        if (self.page, register) == (0, 0x3F) and value & 0x20:
            self.power_on()
        elif is_mode or register == 0x07 or not self.registers[0x3D] & 0x0F:
            super().store(register, value)
        if is_mode:
            self.registers[0x3D] |= 0x10
            rate = (2, 6, 8, 10, 15, 20, 25, 30)[self.other_pages.get((1, 0x09), 0x6D) & 7]
            self.schedule(1 / rate if value & 0x0F in self._with_magnetometer else math.inf, True)

    def convert(self, tesla: Array) -> None:
        order = [self.registers[0x41] >> shift & 3 for shift in (0, 2, 4)]
        signs = [-1 if self.registers[0x42] & bit else 1 for bit in (4, 2, 1)]
        limits = np.array([1300, 1300, 2500])
        microtesla = (1e6 * tesla).clip(-limits, limits)
        self.registers[0x0E:0x14] = shorts(16 * microtesla[order] * signs, "<")


class _Invensense(_PagedChip):
    """Its compass is on the bus while the bypass is open and its own I2C master is off."""

    address, noise = 0x68, 0.0
    _compass_type: ClassVar[type[Chip]]
    _compass_axes: ClassVar[list[list[int]]]  # a row each, in the IMU's frame
    _power: ClassVar[int]
    _user_control: ClassVar[int]
    _pins: ClassVar[int]

    def __init__(self, sense: Sense, seed: int = 0) -> None:
        self.compass = self._compass_type(lambda at: self._compass_axes @ sense(at), seed)
        super().__init__(sense, seed)

    def power_on(self) -> None:
        super().power_on()
        self.compass.power_on()

    def behind(self, address: int) -> Chip | None:
        is_open = self.registers[self._pins] & 2 and not self.registers[self._user_control] & 0x20
        return self.compass if is_open and address == self.compass.address else None

    def store(self, register: int, value: int) -> None:
        if (self.page, register) == (0, self._power) and value & 0x80:
            super().power_on()
        else:
            super().store(register, value)

    def convert(self, tesla: Array) -> None:
        pass


class Mpu9250(_Invensense):
    defaults: ClassVar = {0x6B: 0x01, 0x75: 0x71}
    _compass_type = Ak8963
    _compass_axes: ClassVar = [[0, 1, 0], [1, 0, 0], [0, 0, -1]]
    _power, _user_control, _pins = 0x6B, 0x6A, 0x37


class Icm20948(_Invensense):
    defaults: ClassVar = {0x00: 0xEA, 0x05: 0x40, 0x06: 0x41}
    _page_register = 0x7F
    _compass_type = Ak09916
    _compass_axes: ClassVar = [[1, 0, 0], [0, -1, 0], [0, 0, -1]]
    _power, _user_control, _pins = 0x06, 0x03, 0x0F

    def store(self, register: int, value: int) -> None:
        super().store(register, value)
        if (self.page, register) == (0, self._user_control) and value & 0x20:
            self._serve_first_slave()

    def _serve_first_slave(self) -> None:
        """Its own I2C master, through which other drivers reach the compass; once per start."""
        target, register, control, value = (
            self.other_pages.get((0x30, index), 0) for index in range(3, 7)
        )
        if control & 0x80 and target == 0x80 | self.compass.address:
            data = self.compass.transfer(bytes([register]), control & 0x0F, self._now)
            self.registers[0x3B : 0x3B + len(data)] = data
        elif control & 0x80 and target == self.compass.address:
            self.compass.transfer(bytes([register, value]), 0, self._now)
