"""Magnetometer chips at register level, with their conversion times and their quirks."""

import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeAlias

import numpy as np

from estimation_nodes.core import Array

Sense: TypeAlias = Callable[[float], Array]  # tesla along the chip's axes, at a time


class Chip(ABC):
    address: ClassVar[int]
    noise: ClassVar[float]  # T

    def __init__(self, sense: Sense, seed: int = 0) -> None:
        self._sense = sense
        self._rng = np.random.default_rng(seed)
        self._due = self._period = math.inf
        self._now = 0.0
        self.power_on()

    @property
    def is_measuring(self) -> bool:
        return math.isfinite(self._due)

    def transfer(self, write: bytes, read: int, now: float, is_stalled: bool = False) -> bytes:
        self._now = now
        if now >= self._due and not is_stalled:
            self._due = now + self._period
            self.convert(self._sense(now) + self._rng.normal(0, self.noise, 3))
        return self.exchange(write, read)

    def behind(self, address: int) -> "Chip | None":
        """A second chip in its package, if that is on the bus at this address."""
        return None

    def schedule(self, delay: float, repeat: bool = False) -> None:
        self._due, self._period = self._now + delay, delay if repeat else math.inf

    @abstractmethod
    def power_on(self) -> None: ...

    @abstractmethod
    def convert(self, tesla: Array) -> None: ...

    @abstractmethod
    def exchange(self, write: bytes, read: int) -> bytes: ...


class RegisterChip(Chip):
    defaults: ClassVar[dict[int, int]]

    def power_on(self) -> None:
        self.registers = bytearray(self.defaults.get(index, 0) for index in range(256))
        self._pointer = 0
        self.schedule(math.inf)

    def exchange(self, write: bytes, read: int) -> bytes:
        if write:
            self._pointer = write[0]
        for value in write[1:]:
            self.store(self.next_register(), value)
        return bytes(self.load(self.next_register()) for _ in range(read))

    def next_register(self) -> int:
        register, self._pointer = self._pointer, (self._pointer + 1) % 256
        return register

    def store(self, register: int, value: int) -> None:
        self.registers[register] = value

    def load(self, register: int) -> int:
        return self.registers[register]


def shorts(counts: Array, order: str) -> bytes:
    return counts.round().clip(-32768, 32767).astype(f"{order}i2").tobytes()


class Hmc5883l(RegisterChip):
    address, noise = 0x1E, 0.2e-6
    defaults: ClassVar = {0: 0x10, 1: 0x20, 2: 0x01, 10: ord("H"), 11: ord("4"), 12: ord("3")}
    _gain_in_use = 1

    def next_register(self) -> int:
        register = super().next_register()
        self._pointer = {8: 3, 12: 0}.get(register, self._pointer)
        return register

    def store(self, register: int, value: int) -> None:
        if register < 3:
            self.registers[register] = value
        if register == 2:
            rate = (0.75, 1.5, 3, 7.5, 15, 30, 75, 220)[self.registers[0] >> 2 & 7]
            self.schedule({0: 1 / rate, 1: 0.006}.get(value & 3, math.inf), repeat=not value & 3)

    def convert(self, tesla: Array) -> None:
        milligauss_per_count = (0.73, 0.9174, 1.2195, 1.5152, 2.2727, 2.5641, 3.0303, 4.3478)
        counts = tesla[[0, 2, 1]] * 1e7 / milligauss_per_count[self._gain_in_use]
        self.registers[3:9] = shorts(np.where(np.abs(counts) > 2047, -4096, counts), ">")
        self.registers[9], self._gain_in_use = 1, self.registers[1] >> 5


class Qmc5883l(RegisterChip):
    address, noise = 0x0D, 0.2e-6
    defaults: ClassVar = {0x0D: 0xFF}

    def store(self, register: int, value: int) -> None:
        self.registers[register] = value
        if register == 0x0A and value & 0x80:
            self.power_on()
        elif register == 0x09:
            self.schedule((0.1, 0.02, 0.01, 0.005)[value >> 2 & 3] if value & 1 else math.inf, True)

    def load(self, register: int) -> int:
        if register < 6:
            self.registers[0x06] &= 0b010
        return self.registers[register]

    def convert(self, tesla: Array) -> None:
        counts = tesla * (3e7 if self.registers[0x09] & 0x10 else 12e7)
        is_over, is_skipped = max(abs(counts)) > 32767, self.registers[0x06] & 1
        self.registers[:7] = shorts(counts, "<") + bytes([1 + 2 * is_over + 4 * is_skipped])


class Lis3mdl(RegisterChip):
    address, noise = 0x1C, 0.32e-6
    defaults: ClassVar = {0x0F: 0x3D, 0x20: 0x10, 0x22: 0x03}

    def next_register(self) -> int:
        return super().next_register() & 0x7F

    def store(self, register: int, value: int) -> None:
        self.registers[register] = value
        if register == 0x21 and value & 0x04:
            self.power_on()
        control, mode = self.registers[0x20], self.registers[0x22] & 3
        rate = (
            (1000, 560, 300, 155)[control >> 5 & 3]
            if control & 2
            else 0.625 * 2 ** (control >> 2 & 7)
        )
        self.schedule(1 / rate if mode < 2 else math.inf, repeat=mode == 0)

    def load(self, register: int) -> int:
        if 0x28 <= register <= 0x2D:
            self.registers[0x27] = 0
        return self.registers[register]

    def convert(self, tesla: Array) -> None:
        multiple = 1 + (self.registers[0x21] >> 5 & 3)
        self.registers[0x27:0x2E] = b"\x0f" + shorts(tesla * 6842e4 / multiple, "<")


class Mmc5983ma(RegisterChip):
    address, noise = 0x30, 0.04e-6
    defaults: ClassVar = {0x08: 0x10, 0x2F: 0x30}
    _polarity, _bandwidth = 1, 0
    _bridge_offset = (900, -1400, 350)  # counts

    def store(self, register: int, value: int) -> None:
        if register == 0x0A:
            self._bandwidth = value & 3
            if value & 0x80:
                self.power_on()
        elif register == 0x09:
            self._polarity = 1 if value & 0x08 else -1 if value & 0x10 else self._polarity
            if value & 0x01:
                self.registers[0x08] &= ~1
                self.schedule((0.008, 0.004, 0.002, 0.0005)[self._bandwidth])

    def convert(self, tesla: Array) -> None:
        counts = 131_072 + self._polarity * tesla * 16_384e4 + self._bridge_offset
        x, y, z = counts.round().clip(0, 262_143).astype(int).tolist()
        fine = x % 4 * 64 + y % 4 * 16 + z % 4 * 4
        self.registers[:7] = struct.pack(">3HB", x // 4, y // 4, z // 4, fine)
        self.registers[0x08] |= 1


class Rm3100(RegisterChip):
    address, noise = 0x20, 0.015e-6
    defaults: ClassVar = {0x05: 200, 0x07: 200, 0x09: 200, 0x0B: 0x96, 0x36: 0x22}

    def store(self, register: int, value: int) -> None:
        self.registers[register], self.registers[0x34] = value, 0
        if register == 0x00 and value & 0x70:
            self.schedule(11e-6 * sum(self._cycles()))
        elif register == 0x01:
            period = 2.0 ** (self.registers[0x0B] - 0x92) / 600
            self.schedule(period if value & 1 else math.inf, repeat=True)

    def load(self, register: int) -> int:
        if 0x24 <= register <= 0x2C:
            self.registers[0x34] = 0
        return self.registers[register]

    def convert(self, tesla: Array) -> None:
        counts = 1e6 * tesla.clip(-1.1e-3, 1.1e-3) * (0.3671 * np.array(self._cycles()) + 1.5)
        self.registers[0x24:0x2D] = b"".join(
            struct.pack(">i", round(count))[1:] for count in counts
        )
        self.registers[0x34] = 0x80

    def _cycles(self) -> tuple[int, ...]:
        return struct.unpack(">3H", self.registers[0x04:0x0A])


class Mlx90393(Chip):
    """Converts X, Y and Z together, and never the temperature."""

    address, noise = 0x0C, 0.5e-6

    def power_on(self) -> None:
        self.words = [0x007C, *[0] * 63]
        self._result = self._reply = b""
        self._flags = 0x04
        self.schedule(math.inf)

    def exchange(self, write: bytes, read: int) -> bytes:
        if write:
            flags, self._flags = self._flags, 0
            status, data = self._obey(write)
            self._reply = bytes([status | flags | 0x20 * self.is_measuring]) + data
        return self._reply.ljust(read, b"\xff")[:read]

    def convert(self, tesla: Array) -> None:
        gain = (5, 4, 3, 2.5, 2, 5 / 3, 4 / 3, 1)[self.words[0] >> 4 & 7]
        self._result = b""
        for field, step, shift in zip(1e6 * tesla, (0.1502, 0.1502, 0.242), (5, 7, 9), strict=True):
            resolution = self.words[2] >> shift & 3
            zero = (0, 0, 32_768, 16_384)[2 if self.words[1] & 0x400 else resolution]
            self._result += struct.pack(
                ">H", round(field / step / gain / 2**resolution + zero) % 65_536
            )

    def _obey(self, request: bytes) -> tuple[int, bytes]:
        match request[0] >> 4, list(request[1:]):
            case 0x3, []:
                oversampling, digital_filter = self.words[2] & 3, self.words[2] >> 2 & 7
                self._result = b""
                self.schedule(0.69e-3 + 0.192e-3 * ((2 + (1 << digital_filter)) << oversampling))
            case 0x4, [] if self._result:
                result, self._result = self._result, b""
                return 0x02, result
            case 0x5, [register]:
                return 0, struct.pack(">H", self.words[register // 4])
            case 0x6, [high, low, register]:
                self.words[register // 4] = 256 * high + low
            case 0x8, []:
                self.schedule(math.inf)
            case 0xF, []:
                self.power_on()
            case 0x0, []:
                pass
            case _:
                return 0x13, b""
        return 0x03, b""  # the bits of the length are set when no data follow
