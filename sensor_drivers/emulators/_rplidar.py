"""Slamtec's RPLIDARs, with the scan modes that each lists."""

import struct
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from estimation_nodes.core import Array
from sensor_drivers.emulators._capsules import PACKINGS, Packing, parallax
from sensor_drivers.emulators._spinning import Ranger, Rotor
from sensor_drivers.emulators._streams import Talker

_SHARP = 0.1  # degrees of parallax by which a beam may miss and still return


class Mode(NamedTuple):
    name: str
    answer: int
    sample_rate: float
    reach: int


class Rplidar(Talker):
    """A pseudo-terminal has no DTR, so only a motor that takes PWM commands can stand still.

    Mode 0 is the standard one, at `sample_rate`. Without `faster` ones, its firmware is too old to
    list any.
    """

    def __init__(
        self,
        ranger: Ranger,
        model: int,
        baud_rate: int,
        sample_rate: float,
        turn_rate: float,
        faster: Sequence[Mode] = (),
    ) -> None:
        self.baud_rate, self._model = baud_rate, model
        self._ranger, self._turn_rate = ranger, turn_rate
        self._firmware = (29, 1) if faster else (20, 1)
        faster = faster or [Mode("Express", 0x82, 4000, 12)]
        self._modes = [Mode("Standard", 0x81, sample_rate, min(faster[0].reach, 16)), *faster]
        self._takes_pwm = model >> 4 in (2, 3)
        self._heard = b""
        self._previous = 0.0
        self.pwm = 0
        self.is_scanning = False
        self.error_code = 0
        self._choose(self._modes[0])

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
        if packing := PACKINGS.get(self.mode.answer):
            return self._capsules(packing, now)
        _, degrees, millimetres = self._rotor.samples(now)
        data = b""
        for angle, distance in zip(degrees.tolist(), millimetres.tolist(), strict=True):
            flags = (47 if distance else 0) * 4 + (0b01 if angle < self._previous else 0b10)
            data += struct.pack("<BHH", flags, int(angle * 64) * 2 + 1, round(distance * 4))
            self._previous = angle
        return data

    def _choose(self, mode: Mode) -> None:
        packing = PACKINGS.get(mode.answer)
        ranger = self._triangulate if packing and packing.triangulates else self._ranger
        self.mode, self._rotor = mode, Rotor(ranger, mode.sample_rate, self._turn_rate, mode.reach)
        self._unsent, self._is_first = np.empty((3, 0)), True

    def _triangulate(self, angles: Array, times: Array) -> Array:
        """Where it looks depends on the range there, so it loses the edges of things."""
        shifts = parallax(1000 * self._ranger(angles + np.radians(7.5), times))
        ranges = self._ranger(angles + np.radians(shifts), times)
        return np.where(np.abs(parallax(1000 * ranges) - shifts) < _SHARP, ranges, np.inf)

    def _capsules(self, packing: Packing, now: float) -> bytes:
        self._unsent = np.hstack([self._unsent, self._rotor.samples(now)])
        data = b""
        while self._unsent.shape[1] > packing.samples:
            times, degrees, millimetres = self._unsent[:, : packing.samples + 1]
            distances = millimetres.round().astype(int).tolist()
            data += packing.capsule(times[0], degrees[0], distances, self._is_first)
            self._unsent, self._is_first = self._unsent[:, packing.samples :], False
        return data

    def _answer(self, command: int, payload: bytes, now: float) -> bytes:
        if command in (0xF0, 0xA8):
            self.pwm = int.from_bytes(payload, "little")
            return b""
        self.is_scanning = command in (0x20, 0x82) and not self.error_code
        if self.is_scanning:
            number = (payload[0] or 1) if command == 0x82 else 0
            self._choose(self._modes[min(number, len(self._modes) - 1)])
            self._rotor.skip_to(now)
            size = PACKINGS[self.mode.answer].size if number else 5
            return _reply(self.mode.answer, b"", 0x4000_0000 + size)
        if command == 0x40:
            self.error_code = 0
            return b"RP LIDAR System.\r\n"
        if command == 0x84 and self._firmware[0] >= 24:
            return _reply(0x20, payload[:4] + self._setting(payload))
        periods = (round(1e6 / mode.sample_rate) for mode in self._modes[:2])
        return {
            0x50: _reply(0x04, bytes([self._model, *self._firmware, 7, *range(16)])),
            0x52: _reply(0x06, struct.pack("<BH", 2 * bool(self.error_code), self.error_code)),
            0x59: _reply(0x15, struct.pack("<HH", *periods)),
            0xFF: _reply(0xFF, struct.pack("<I", self._takes_pwm)),
        }.get(command, b"")

    def _setting(self, payload: bytes) -> bytes:
        key, number = struct.unpack_from("<IH", payload.ljust(6, b"\0"))
        mode = self._modes[min(number, len(self._modes) - 1)]
        return {
            0x01: struct.pack("<HH", 600, 660),
            0x70: struct.pack("<H", len(self._modes)),
            0x71: struct.pack("<I", round(256e6 / mode.sample_rate)),
            0x74: struct.pack("<I", 256 * mode.reach),
            0x75: bytes([mode.answer]),
            0x7C: struct.pack("<H", min(len(self._modes) - 1, 3)),  # the typical one
            0x7F: mode.name.encode() + b"\0",
        }.get(key, b"")


def _reply(kind: int, payload: bytes, size: int = 0) -> bytes:
    return struct.pack("<BBIB", 0xA5, 0x5A, size or len(payload), kind) + payload


def _triangulating(reach: int) -> list[Mode]:
    return [
        Mode("Express", 0x82, 8000, 16),
        Mode("Boost", 0x84, 16_000, reach),
        Mode("Sensitivity", 0x84, 16_000, reach),
        Mode("Stability", 0x84, 10_000, reach),
    ]


def _dense(sample_rate: float, reach: int, answer: int = 0x85) -> list[Mode]:
    return [Mode("DenseBoost", answer, sample_rate, reach)]


def _model(
    model: int, baud_rate: int, sample_rate: float, turn_rate: float, faster: Sequence[Mode]
) -> Callable[..., Rplidar]:
    return partial(
        Rplidar,
        model=model,
        baud_rate=baud_rate,
        sample_rate=sample_rate,
        turn_rate=turn_rate,
        faster=faster,
    )


RPLIDARS = {
    "rplidar_a1": _model(
        0x18, 115_200, 1968, 6.8, [Mode("Express", 0x82, 4000, 12), Mode("Boost", 0x84, 8000, 12)]
    ),
    "rplidar_a2": _model(0x2C, 256_000, 4000, 10.2, _triangulating(16)),
    "rplidar_a3": _model(0x31, 256_000, 4000, 10.2, _triangulating(25)),
    "rplidar_c1": _model(0x41, 460_800, 5000, 10.05, _dense(5000, 12)),
    "rplidar_s1": _model(0x61, 256_000, 4600, 10.05, _dense(9200, 40)),
    "rplidar_s2": _model(0x71, 1_000_000, 16_000, 10.05, _dense(32_000, 30)),
    "rplidar_s3": _model(0x81, 1_000_000, 16_000, 10.05, _dense(32_000, 40, answer=0x86)),
}
