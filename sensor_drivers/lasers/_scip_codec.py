"""SCIP 2.0, the protocol of Hokuyo's lasers."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimation_nodes.core import Array, FluxnavError

_HEAD = re.compile(rb"(VV|PP|II|BM|QT|TM\d|CR\d\d|[GM][DE]\d{10,13}|SCIP2\.0)\n(\w\w)(.)\n")
_END = b"\n\n"
_LONGEST_REPLY = 1 << 16
_LISTINGS = (b"VV", b"PP", b"II")
_ZERO = 0x30
_PLACE_VALUES = np.array([1 << 18, 1 << 12, 1 << 6, 1.0])
_FIRST_DISTANCE = 20  # smaller values are codes
_CODES = {
    "URG-04LX": {0: math.inf, 6: math.inf},
    "UTM-30LX": {1: math.inf, 2: -math.inf},
}


class Reply(NamedTuple):
    echo: str
    status: str
    lines: list[bytes]  # without their checksums

    def listing(self) -> dict[str, str]:
        pairs = (line.decode("ascii", "replace").partition(":") for line in self.lines)
        return {name: value for name, _, value in pairs}


class ReplyDecoder:
    def __init__(self, errors: Counter[str]) -> None:
        self._errors = errors
        self._pending = bytearray()

    def feed(self, data: bytes) -> list[Reply]:
        searched = max(len(self._pending) - 1, 0)
        self._pending += data
        replies = []
        while (end := self._pending.find(_END, searched)) >= 0:
            block = bytes(self._pending[: end + 1])
            del self._pending[: end + len(_END)]
            searched = 0
            if reply := self._parse(block):
                replies.append(reply)
        if (excess := len(self._pending) - _LONGEST_REPLY) > 0:
            self._errors["stray bytes"] += excess
            del self._pending[:excess]
        return replies

    def _parse(self, block: bytes) -> Reply | None:
        # Garbage, or a reply that was cut short, may come before the echo.
        for head in _HEAD.finditer(block):
            echo, status, checksum = head.groups()
            lines = block[head.end() :].split(b"\n")[:-1]
            tail = 2 if echo in _LISTINGS else 1  # a listing's semicolon is not summed
            if _checksum(status) == checksum[0] and all(
                len(line) > tail and _checksum(line[:-tail]) == line[-1] for line in lines
            ):
                if head.start():
                    self._errors["stray bytes"] += head.start()
                return Reply(echo.decode(), status.decode(), [line[:-tail] for line in lines])
        self._errors["bad checksums"] += 1
        return None


def _checksum(data: bytes) -> int:
    return sum(data) % 64 + _ZERO


def numbers(data: bytes, width: int) -> Array:
    """Each of `width` characters holds six bits, the most significant first."""
    digits = np.frombuffer(data, np.uint8).reshape(-1, width) - np.uint8(_ZERO)
    if digits.max(initial=0) > 63:
        raise ValueError("a character is outside the code")
    return digits @ _PLACE_VALUES[-width:]


class Measurement(NamedTuple):
    milliseconds: int  # when the beam pointed backwards, before this scan
    ranges: Array
    intensities: Array | None


@dataclass(frozen=True)
class Specification:
    """The answer to PP."""

    model: str
    range_min: float
    range_max: float
    steps_per_turn: int
    first: int
    last: int
    front: int
    period: float

    @classmethod
    def parse(cls, reply: Reply) -> "Specification":
        listing = reply.listing()
        names = "DMIN", "DMAX", "ARES", "AMIN", "AMAX", "AFRT", "SCAN"
        try:
            near, far, steps, first, last, front, rpm = (int(listing[name]) for name in names)
        except (KeyError, ValueError) as error:
            raise FluxnavError(f"its parameters are incomplete ({error})") from error
        if not (0 <= near < far and 0 <= first < last < min(first + steps, 10_000) and rpm > 0):
            raise FluxnavError(f"its parameters are implausible: {listing}")
        model = listing.get("MODL", "").partition("(")[0]
        return cls(model, near / 1000, far / 1000, steps, first, last, front, 60 / rpm)

    @cached_property
    def angles(self) -> Array:
        steps = np.arange(self.first, self.last + 1)
        return 2 * np.pi * (steps - self.front) / self.steps_per_turn

    @cached_property
    def delays(self) -> Array:
        """From a scan's timestamp to each of its beams."""
        return (self.angles + np.pi) / (2 * np.pi) * self.period

    def stream_request(self, with_intensities: bool) -> str:
        return f"M{'E' if with_intensities else 'D'}{self.first:04}{self.last:04}01000"

    def measurement(self, reply: Reply) -> Measurement | None:
        """None if the reply is not a whole scan, whatever its checksums say."""
        columns = 2 if reply.echo[1] == "E" else 1
        try:
            stamp, *lines = reply.lines
            (milliseconds,) = numbers(stamp, 4).tolist()
            values = numbers(b"".join(lines), 3).reshape(self.last - self.first + 1, columns)
        except ValueError:
            return None
        distances = values[:, 0]
        ranges = np.where(distances < _FIRST_DISTANCE, np.nan, distances / 1000)
        for code, meaning in _CODES.get(self.model[:8], {}).items():
            ranges[distances == code] = meaning
        return Measurement(int(milliseconds), ranges, values[:, 1] if columns == 2 else None)
