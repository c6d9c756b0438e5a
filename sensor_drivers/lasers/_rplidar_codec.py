"""Slamtec's RPLIDAR protocol: requests, replies and the samples of a standard scan."""

import re
import struct
from collections import Counter
from collections.abc import Iterable
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from estimation_nodes.core import Array

STOP, RESET, SET_PWM, SET_RPM = 0x25, 0x40, 0xF0, 0xA8
STANDARD_ANSWER = 0x81
MODE_COUNT, TYPICAL_MODE = 0x70, 0x7C
MODE_SAMPLE_TIME, MODE_REACH, MODE_ANSWER, MODE_NAME = 0x71, 0x74, 0x75, 0x7F
SETTING_SIZES = {MODE_COUNT: 2, TYPICAL_MODE: 2, MODE_SAMPLE_TIME: 4, MODE_REACH: 4, MODE_ANSWER: 1}
_EXPRESS_SCAN, _GET_SETTING, _SETTING = 0x82, 0x84, 0x20
_SYNC, _ENDLESS = b"\xa5\x5a", 1 << 30
_KEY_SIZE = 4


class Query(NamedTuple):
    name: str
    request: bytes
    descriptor: bytes
    length: int | None  # of the reply that follows the descriptor; None if the device says

    def reply_in(self, received: bytes) -> tuple[bytes, bytes] | None:
        """The reply and the bytes after it, once it is complete."""
        before, found, rest = received.partition(self.descriptor)
        length = self.length
        if length is None:
            if before[-3:-1] != _SYNC or before[-1] < _KEY_SIZE:
                return None
            length = before[-1] - _KEY_SIZE
        return (rest[:length], rest[length:]) if found and len(rest) >= length else None


def request(command: int, payload: bytes = b"") -> bytes:
    if not payload:
        return bytes([0xA5, command])
    body = bytes([0xA5, command, len(payload)]) + payload
    return body + bytes([reduce(xor, body)])


INFO = Query("info", request(0x50), bytes.fromhex("a55a 14000000 04"), 20)
HEALTH = Query("health", request(0x52), bytes.fromhex("a55a 03000000 06"), 3)
ACCESSORY = Query("motor", request(0xFF, bytes(4)), bytes.fromhex("a55a 04000000 ff"), 4)
SCAN = Query("scan", request(0x20), bytes.fromhex("a55a 05000040 81"), 0)


class Mode(NamedTuple):
    number: int
    answer: int  # the format of its samples
    sample_rate: float = 0.0  # 0 if unknown
    reach: float = 0.0  # m; 0 if unknown


def setting(key: int, mode: int | None = None) -> Query:
    """Its reply is known by the end of the descriptor and the key, which it repeats."""
    name = struct.pack("<I", key)
    payload = name if mode is None else name + struct.pack("<H", mode)
    return Query(
        "scan mode", request(_GET_SETTING, payload), bytes([0, 0, 0, _SETTING]) + name, None
    )


def express_scan(mode: Mode, capsule_size: int) -> Query:
    descriptor = _SYNC + struct.pack("<IB", _ENDLESS | capsule_size, mode.answer)
    return Query("scan", request(_EXPRESS_SCAN, struct.pack("<B4x", mode.number)), descriptor, 0)


def parse_name(reply: bytes) -> str:
    return reply.partition(b"\0")[0].decode("ascii", "replace")


def parse_mode(number: int, answer: int, sample_time: int, reach: int) -> Mode:
    """From 256ths of a microsecond and of a metre. Some S3s give no sample time."""
    rate = 256e6 / sample_time if sample_time else 0.0
    return Mode(
        number, answer, rate * (1e3 <= rate <= 1e5), reach / 256 * (1 <= reach / 256 <= 200)
    )


class Info(NamedTuple):
    family: int
    description: str
    lists_modes: bool


def parse_info(reply: bytes) -> Info:
    family, variant = divmod(reply[0], 16)
    series = f"A{family}" if family < 4 else f"C{family - 3}" if family < 6 else f"S{family - 5}"
    firmware = f"{reply[2]}.{reply[1]:02}"
    serial = reply[4:].hex().upper()
    description = f"RPLIDAR {series}M{variant}, firmware {firmware}, serial {serial}"
    return Info(family, description, lists_modes=family >= 4 or (reply[2], reply[1]) >= (1, 24))


class Samples(NamedTuple):
    degrees: Array  # clockwise
    millimetres: Array  # 0 for no return
    qualities: Array


def _one_of(values: Iterable[int]) -> bytes:
    return b"[" + re.escape(bytes(values)) + b"]"


_SIZE = 5
_SAMPLE = np.dtype([("flags", "u1"), ("angle", "<u2"), ("distance", "<u2")])
# A start bit and its inverse, a bit that is always set, and an angle of at most 370 degrees.
_WELL_FORMED = rb"(?:%b%b[\x00-\xb8]..)" % (
    _one_of(value for value in range(256) if value & 3 in (1, 2)),
    _one_of(range(1, 256, 2)),
)
_PROOF = 12  # samples in a row that show where samples begin
_RUN = re.compile(_WELL_FORMED + b"*", re.DOTALL)
_CANDIDATE = re.compile(_WELL_FORMED + b"{%d}" % _PROOF, re.DOTALL)
_LARGEST_STEP = 20.0  # degrees; triangulation shifts a sample's angle with its distance


def parse_samples(data: bytes) -> Samples:
    raw: Array = np.frombuffer(data, _SAMPLE)
    return Samples((raw["angle"] >> 1) / 64, raw["distance"] / 4, raw["flags"] >> 2)


class SampleDecoder:
    """Samples have no checksum, so each must be followed by another at a nearby angle."""

    def __init__(self, errors: Counter[str]) -> None:
        self._errors = errors
        self._pending = b""
        self._is_aligned = False

    def feed(self, data: bytes) -> Samples:
        buffer, accepted = self._pending + data, b""
        at = 0
        while True:
            if not self._is_aligned:
                at = self._align(buffer, at)
                if not self._is_aligned:
                    break
            run = _RUN.match(buffer, at)
            assert run
            end = at + _SIZE * (_smooth_length(run[0]) - 1)  # the last awaits its successor
            accepted += buffer[at:end]
            at = end
            if len(buffer) < at + 2 * _SIZE:
                break
            self._errors["implausible frames"] += 1
            self._is_aligned, at = False, at + 1
        self._pending = buffer[at:]
        if skipped := at - len(accepted):
            self._errors["stray bytes"] += skipped
        return parse_samples(accepted)

    def _align(self, buffer: bytes, at: int) -> int:
        while found := _CANDIDATE.search(buffer, at):
            first, *_, last = parse_samples(found[0]).degrees
            if _smooth_length(found[0]) == _PROOF and 0 < (last - first) % 360 < 90:
                self._is_aligned = True
                return found.start()
            at = found.start() + 1
        return max(at, len(buffer) - _PROOF * _SIZE + 1)


def _smooth_length(run: bytes) -> int:
    """How many samples come before the first leap in angle."""
    steps = (np.diff(parse_samples(run).degrees) + 180) % 360 - 180
    leaps = np.flatnonzero(np.abs(steps) > _LARGEST_STEP)
    return int(leaps[0] if len(leaps) else len(steps)) + 1
