"""The frames of LDROBOT's LD06 and LD19."""

import struct
from collections import Counter

import numpy as np

from estimation_nodes.core import Array

POINTS = 12
CIRCLE = 36_000  # angles are hundredths of a degree, clockwise
FRAME = np.dtype(
    [
        ("header", "<u2"),
        ("speed", "<u2"),  # degrees per second
        ("start", "<u2"),
        ("points", [("distance", "<u2"), ("intensity", "u1")], POINTS),
        ("end", "<u2"),
        ("milliseconds", "<u2"),
        ("crc", "u1"),
    ]
)
_HEADER = b"\x54\x2c"
_MOTION = struct.Struct("<2xHH36xH")
_POLYNOMIAL = 0x4D
_SAMPLE_RATE = 4500
_SPEEDS = range(360, 30 * 360)
_LEEWAY = 3.0  # the manual's own example spans twice what its speed implies


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value << 1 ^ (_POLYNOMIAL if value & 0x80 else 0)) & 0xFF
    return value


_CRC_TABLE = bytes(map(_crc_of_byte, range(256)))


class FrameDecoder:
    def __init__(self, errors: Counter[str]) -> None:
        self._errors = errors
        self._pending = b""

    def feed(self, data: bytes) -> Array:
        """The frames that these bytes complete, as an array of `FRAME`."""
        buffer, frames = self._pending + data, []
        at = 0
        while 0 <= (start := buffer.find(_HEADER, at)) <= len(buffer) - FRAME.itemsize:
            frame = buffer[start : start + FRAME.itemsize]
            if fault := _fault(frame):
                self._errors[fault] += 1
                at = start + 1
            else:
                frames.append(frame)
                at = start + FRAME.itemsize
        self._pending = buffer[max(at, len(buffer) - 1) if start < 0 else start :]
        if skipped := len(buffer) - len(self._pending) - len(frames) * FRAME.itemsize:
            self._errors["stray bytes"] += skipped
        return np.frombuffer(b"".join(frames), FRAME)


def _fault(frame: bytes) -> str:
    crc = 0
    for byte in frame:
        crc = _CRC_TABLE[crc ^ byte]
    if crc:
        return "bad checksums"
    # One in 256 false frames passes the CRC.
    speed, start, end = _MOTION.unpack_from(frame)
    expected = 100 * speed * (POINTS - 1) / _SAMPLE_RATE
    fits = expected / _LEEWAY < (end - start) % CIRCLE < expected * _LEEWAY
    return "" if fits and speed in _SPEEDS and max(start, end) <= CIRCLE else "implausible frames"
