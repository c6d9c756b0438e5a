"""The compasses of phones and drones, at register level. Left-handed ones mirror the field."""

import math
import struct
from typing import ClassVar

import numpy as np

from estimation_nodes.core import Array
from sensor_drivers.emulators._chips import RegisterChip, shorts


class Qmc5883p(RegisterChip):
    address, noise = 0x2C, 0.2e-6
    defaults: ClassVar = {0x00: 0x80}

    def store(self, register: int, value: int) -> None:
        self.registers[register] = value
        if register == 0x0B and value & 0x80:
            self.power_on()
        elif register == 0x0A:
            period = 1 / (10, 50, 100, 200)[value >> 2 & 3]
            self.schedule(period if value & 3 else math.inf, repeat=bool(value & 1))

    def load(self, register: int) -> int:
        value = self.registers[register]
        if register == 0x09:
            self.registers[0x09] = 0
        return value

    def convert(self, tesla: Array) -> None:
        counts = 1e4 * tesla * (1000, 2500, 3750, 15_000)[self.registers[0x0B] >> 2 & 3]
        self.registers[1:7] = shorts(counts, "<")
        self.registers[0x09] = 3 if max(abs(counts)) > 30_000 else 1


class Lis2mdl(RegisterChip):
    address, noise = 0x1E, 0.3e-6
    defaults: ClassVar = {0x4F: 0x40, 0x60: 0x03}

    def store(self, register: int, value: int) -> None:
        self.registers[register] = value
        if register == 0x60 and value & 0x60:
            self.power_on()
        elif register == 0x60:
            period = 1 / (10, 20, 50, 100)[value >> 2 & 3]
            self.schedule(math.inf if value & 2 else period, repeat=not value & 3)

    def load(self, register: int) -> int:
        if 0x68 <= register <= 0x6D:
            self.registers[0x67] = 0
        return self.registers[register]

    def convert(self, tesla: Array) -> None:
        milligauss = 1e7 * tesla * [-1, 1, 1]
        offsets = np.frombuffer(self.registers[0x45:0x4B], "<i2")
        self.registers[0x67:0x6E] = b"\x0f" + shorts(milligauss / 1.5 - offsets, "<")


class Ist8310(RegisterChip):
    address, noise = 0x0E, 0.3e-6
    defaults: ClassVar = {0x00: 0x10}

    def store(self, register: int, value: int) -> None:
        self.registers[register] = value
        if register == 0x0B and value & 1:
            self.power_on()
        elif register == 0x0A and value & 0x0F == 1:
            self.schedule(0.006 if self.registers[0x41] & 0x24 else 0.005)

    def load(self, register: int) -> int:
        if 0x03 <= register <= 0x08:
            self.registers[0x02] = 0
        return self.registers[register]

    def convert(self, tesla: Array) -> None:
        limits = np.array([1600, 1600, 2500])
        microtesla = (1e6 * tesla * [1, -1, 1]).clip(-limits, limits)
        self.registers[0x02:0x09] = b"\x01" + shorts(microtesla * 3.3, "<")
        self.registers[0x0A] = 0


class Bmm150(RegisterChip):
    """It is warmer than when it was trimmed, so the compensation matters."""

    address, noise = 0x10, 0.4e-6
    _trim: ClassVar = {
        0x5D: struct.pack("<bb", 2, -3),
        0x62: struct.pack("<hbb", 12, 26, 23),
        0x68: struct.pack("<hHHhbB", 763, 24_747, 7053, -900, -3, 29),
    }
    _hall_resistance = 6600
    defaults: ClassVar = {}

    def store(self, register: int, value: int) -> None:
        if register == 0x4B and (value & 0x83 != 1 or not self.registers[0x4B]):
            self.power_on()
            if value & 1:
                self._wake()
        elif self.registers[0x4B] and 0x4C <= register <= 0x52:
            self.registers[register] = value
            if register == 0x4C:
                xy, z = 2 * self.registers[0x51] + 1, self.registers[0x52] + 1
                period = 1 / (10, 2, 6, 8, 15, 20, 25, 30)[value >> 3 & 7]
                delays = {0: period, 2: 0.145e-3 * xy + 0.5e-3 * z + 0.98e-3}
                self.schedule(delays.get(value & 6, math.inf), repeat=not value & 6)

    def exchange(self, write: bytes, read: int) -> bytes:
        reply = super().exchange(write, read)
        if write[:1] == b"\x42" and read:
            self.registers[0x48] &= 0xFE
        return reply

    def convert(self, tesla: Array) -> None:
        cooling = (7053 - self._hall_resistance) / self._hall_resistance
        sensitivity = 2**17 / np.polyval([-3, 29, 256], cooling) / np.array([186, 183])
        x, y = ((1e6 * tesla[:2] - [1, -1.5]) * sensitivity).round().astype(int).tolist()
        z_sensitivity = (763 + 24_747 * self._hall_resistance / 32_768) / 2048
        z = round(
            1e6 * tesla[2] * z_sensitivity + 12 + 900 * (7053 - self._hall_resistance) / 2**17
        )
        x, y = (count if abs(count) < 4096 else -4096 for count in (x, y))
        z = z if abs(z) < 16_384 else -16_384
        words = 8 * x, 8 * y, 2 * z, 4 * self._hall_resistance + 1
        self.registers[0x42:0x4A] = struct.pack("<3hH", *words)

    def _wake(self) -> None:
        self.registers[0x40], self.registers[0x4B], self.registers[0x4C] = 0x32, 1, 0x06
        for start, values in self._trim.items():
            self.registers[start : start + len(values)] = values


class Ak09916(RegisterChip):
    address, noise = 0x0C, 0.4e-6
    defaults: ClassVar = {0x00: 0x48, 0x01: 0x09}
    _status, _last, _control = 0x10, 0x18, 0x31
    _rates: ClassVar = {2: 10, 4: 20, 6: 50, 8: 100}

    def store(self, register: int, value: int) -> None:
        if register == self._control + 1 and value & 1:
            self.power_on()
        elif register == self._control:
            self.registers[register], mode = value, value & 0x0F
            if mode in self._rates:
                self.schedule(1 / self._rates[mode], repeat=True)
            else:
                self.schedule(0.0072 if mode == 1 else math.inf)

    def load(self, register: int) -> int:
        if self._status < register <= self._last:
            self.registers[self._status] = 0
        return self.registers[register]

    def convert(self, tesla: Array) -> None:
        self.registers[self._status : self._status + 7] = b"\x01" + shorts(self.counts(tesla), "<")
        self.registers[self._last] = 0x08 if abs(tesla).sum() >= 4912e-6 else 0
        if self.registers[self._control] & 0x0F == 1:
            self.registers[self._control] &= 0xF0

    def counts(self, tesla: Array) -> Array:
        return tesla * 32_752 / 4912e-6


class Ak8963(Ak09916):
    defaults: ClassVar = {0x00: 0x48, 0x01: 0x9A}
    _status, _last, _control = 0x02, 0x09, 0x0A
    _rates: ClassVar = {2: 8, 6: 100}
    _fuses = (176, 179, 166)

    def load(self, register: int) -> int:
        if 0x10 <= register <= 0x12 and self.registers[0x0A] & 0x0F == 0x0F:
            return self._fuses[register - 0x10]
        return super().load(register)

    def counts(self, tesla: Array) -> Array:
        adjustment = (np.array(self._fuses) - 128) * 0.5 / 128 + 1
        return tesla / (0.15e-6 if self.registers[0x0A] & 0x10 else 0.6e-6) / adjustment
