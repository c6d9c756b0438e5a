"""The lasers that stream as they turn, clockwise: RPLIDAR and LDROBOT."""

import struct
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from estimation_nodes.core import Array
from sensor_drivers.emulators._streams import Talker

Ranger: TypeAlias = Callable[[Array, Array], Array]  # metres at counter-clockwise angles and times
_BACKLOG = 0.5  # s


class Rotor:
    def __init__(self, ranger: Ranger, sample_rate: float, turn_rate: float, reach: float) -> None:
        self._ranger, self._sample_rate, self._reach = ranger, sample_rate, reach
        self.degrees_per_second = 360 * turn_rate
        self._next = time.monotonic()

    def samples(self, now: float, group: int = 1) -> tuple[Array, Array, Array]:
        """Times, clockwise degrees and millimetres, or 0, of the whole groups that are due."""
        self._next = max(self._next, now - _BACKLOG)
        count = int((now - self._next) * self._sample_rate / group) * group
        times = self._next + np.arange(count) / self._sample_rate
        self._next += len(times) / self._sample_rate
        degrees = times * self.degrees_per_second % 360
        ranges = self._ranger(-np.radians(degrees), times) if len(times) else times
        return times, degrees, np.where(ranges < self._reach, 1000 * ranges, 0)

    def skip_to(self, now: float) -> None:
        self._next = now


class Ldrobot(Talker):
    baud_rate = 230_400

    def __init__(self, ranger: Ranger) -> None:
        self._rotor = Rotor(ranger, 4500, 9.97, 12.0)

    def speak(self, now: float) -> bytes:
        groups = (values.reshape(-1, 12).tolist() for values in self._rotor.samples(now, 12))
        return b"".join(map(self._frame, *groups))

    def _frame(self, times: list[float], degrees: list[float], millimetres: list[float]) -> bytes:
        start, end = (round(100 * degrees[index]) % 36_000 for index in (0, -1))
        frame = struct.pack("<BBHH", 0x54, 0x2C, round(self._rotor.degrees_per_second), start)
        frame += b"".join(struct.pack("<HB", round(mm), 200 if mm else 0) for mm in millimetres)
        frame += struct.pack("<HH", end, int(1000 * times[-1]) % 30_000)
        remainder = int.from_bytes(frame, "big") << 8
        while remainder > 0xFF:  # the CRC, by long division
            remainder ^= 0x14D << remainder.bit_length() - 9
        return frame + bytes([remainder])


class Rplidar(Talker):
    """A pseudo-terminal has no DTR, so only a motor that takes PWM commands can stand still."""

    def __init__(
        self, ranger: Ranger, model: int, baud_rate: int, sample_rate: float, turn_rate: float
    ) -> None:
        self.baud_rate, self._model = baud_rate, model
        self._rotor = Rotor(ranger, sample_rate, turn_rate, 12.0)
        self._takes_pwm = model >> 4 == 2
        self._heard = b""
        self._previous = 0.0
        self.pwm = 0
        self.is_scanning = False
        self.error_code = 0

    def hear(self, data: bytes, now: float) -> bytes:
        self._heard += data
        answers = b""
        while len(heard := self._heard.lstrip(bytes(set(range(256)) - {0xA5}))) >= 2:
            length = 4 + heard[2] if heard[1] & 0x80 and len(heard) > 2 else 2 + (heard[1] >> 7)
            if len(heard) < length:
                break
            request, self._heard = heard[:length], heard[length:]
            if length == 2 or not np.bitwise_xor.reduce(list(request)):
                answers += self._answer(request[1], request[3:-1], now)
        return answers

    def speak(self, now: float) -> bytes:
        if not self.is_scanning or (self._takes_pwm and not self.pwm):
            self._rotor.skip_to(now)
            return b""
        _, degrees, millimetres = self._rotor.samples(now)
        data = b""
        for angle, distance in zip(degrees.tolist(), millimetres.tolist(), strict=True):
            flags = (47 if distance else 0) * 4 + (0b01 if angle < self._previous else 0b10)
            data += struct.pack("<BHH", flags, int(angle * 64) * 2 + 1, round(distance * 4))
            self._previous = angle
        return data

    def _answer(self, command: int, payload: bytes, now: float) -> bytes:
        if command == 0xF0:
            self.pwm = int.from_bytes(payload, "little")
            return b""
        self.is_scanning = command == 0x20 and not self.error_code
        if self.is_scanning:
            return _reply(0x81, b"", 0x4000_0005)
        if command == 0x40:
            self.error_code = 0
            return b"RP LIDAR System.\r\n"
        return {
            0x50: _reply(0x04, bytes([self._model, 29, 1, 7, *range(16)])),
            0x52: _reply(0x06, struct.pack("<BH", 2 * bool(self.error_code), self.error_code)),
            0xFF: _reply(0xFF, struct.pack("<I", self._takes_pwm)),
        }.get(command, b"")


def _reply(kind: int, payload: bytes, size: int = 0) -> bytes:
    return struct.pack("<BBIB", 0xA5, 0x5A, size or len(payload), kind) + payload
