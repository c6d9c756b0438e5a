"""A rotor that samples as it turns clockwise, and LDROBOT's lasers, which are little more."""

import struct
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from estimation_nodes.core import Array
from sensor_drivers.emulators._streams import Talker

Ranger: TypeAlias = Callable[[Array, Array], Array]  # metres at counter-clockwise angles and times
_BACKLOG = 0.5  # s
_FRAME = struct.Struct(f"<BBHH{12 * 'HB'}HH")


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
        points = (part for mm in millimetres for part in (round(mm), 200 if mm else 0))
        speed, clock = round(self._rotor.degrees_per_second), int(1000 * times[-1]) % 30_000
        frame, remainder = _FRAME.pack(0x54, 0x2C, speed, start, *points, end, clock), 0
        for byte in frame:
            remainder = _REMAINDERS[remainder ^ byte]
        return frame + bytes([remainder])


def _remainder(byte: int) -> int:
    """LDROBOT's CRC of one byte, by long division."""
    remainder = byte << 8
    while remainder > 0xFF:
        remainder ^= 0x14D << remainder.bit_length() - 9
    return remainder


_REMAINDERS = [_remainder(byte) for byte in range(256)]
