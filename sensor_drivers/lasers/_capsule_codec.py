"""The capsules in which RPLIDARs send their faster scan modes.

A capsule holds the angle of its first sample only. The others lie evenly between that and the
next capsule's, so each is decoded when its successor has arrived.
"""

import re
from collections import Counter
from collections.abc import Callable
from functools import reduce
from operator import xor
from typing import NamedTuple, TypeAlias

import numpy as np

from estimation_nodes.core import Array
from sensor_drivers.lasers._rplidar_codec import Samples

# Millimetres, degrees by which each sample lies before the rotor's angle, and qualities.
_Contents: TypeAlias = tuple[Array, Array | float, Array | None]

_SYNC = re.compile(rb"[\xa0-\xaf][\x50-\x5f]")  # the low halves hold the checksum
_FIRST_OF_STREAM = 0x8000
_CIRCLE = 360 * 64
_WIDEST = _CIRCLE // 4
_LEEWAY = 1.5  # by which a capsule may be wider than the one before; twice means one was lost
_QUALITY = 47  # what Slamtec's SDK gives a return where the format has none

# Ultra capsules count in steps that double at these codes, which stand for these millimetres.
_ULTRA_CODES = np.array([0, 512, 1280, 1792, 3328])
_ULTRA_BASES = np.array([0, 512, 2048, 4096, 16_384])
_NO_DIFFERENCE = (-512, 511)
_NEAREST_PARALLAX = 100  # mm; nearer than any of them measures, and the angle would leap

# Ultra-dense samples name one of four scales, with more bits of distance and fewer of quality.
_DENSE_BASES = np.array([0, 2046, 8187, 24_567])


class Format(NamedTuple):
    size: int
    header: int  # bytes, ending in the angle
    samples: int
    unpack: Callable[[Array, Array], _Contents]  # of bodies, and of their successors


def _words(data: Array, kind: str) -> Array:
    return np.ascontiguousarray(data).view(kind).astype(np.int64)


def _express(bodies: Array, _: Array) -> _Contents:
    cabins = bodies.reshape(-1, 5)
    words = _words(cabins[:, :4], "<u2")
    eighths = (words & 3) << 4 | cabins[:, 4:] >> np.array([0, 4]) & 0x0F
    return words >> 2, eighths.ravel() / 8, None


def _dense(bodies: Array, _: Array) -> _Contents:
    return _words(bodies, "<u2"), 0.0, None


def _ultra(bodies: Array, successors: Array) -> _Contents:
    """Each word has a distance, then differences from that and from the next word's."""
    words = _words(np.hstack([bodies, successors[:, :4]]), "<u4")
    codes = words & 0xFFF
    shifts = _ULTRA_CODES.searchsorted(codes, side="right") - 1
    majors = _ULTRA_BASES[shifts] + (codes - _ULTRA_CODES[shifts] << shifts)
    own, following = np.s_[:, :-1], np.s_[:, 1:]
    has_own = majors[own] > 0

    def relative(field: Array, base: Array, shift: Array) -> Array:
        difference = (field & 0x3FF ^ 0x200) - 0x200
        is_void = (difference == _NO_DIFFERENCE[0]) | (difference == _NO_DIFFERENCE[1])
        return np.where(is_void, 0, base + difference * 2**shift).clip(0)

    second = relative(
        words[own] >> 12,
        np.where(has_own, majors[own], majors[following]),
        np.where(has_own, shifts[own], shifts[following]),
    )
    third = relative(words[own] >> 22, majors[following], shifts[following])
    millimetres = np.stack([majors[own], second, third], axis=-1).ravel()
    nearness = 98_361 // (4 * millimetres.clip(_NEAREST_PARALLAX))
    parallax = 8 - np.degrees((64 * nearness + nearness**3 // 98_304) / 2**16)
    return millimetres, np.where(millimetres, parallax, 7.5), None


def _ultra_dense(bodies: Array, _: Array) -> _Contents:
    cabins = bodies.reshape(-1, 5)
    words = _words(cabins[:, :4], "<u2") | (cabins[:, 4:] >> np.array([0, 4]) & 0x0F) << 16
    scales = words & 3
    steps = words >> 2 & (1 << 10 + scales) - 1
    qualities = words >> 12 + scales << scales
    return _DENSE_BASES[scales] + steps * (2 + scales), 0.0, qualities.ravel() >> 2


FORMATS = {  # by the type of the answer
    0x82: Format(84, 4, 32, _express),
    0x84: Format(132, 4, 96, _ultra),
    0x85: Format(84, 4, 40, _dense),
    0x86: Format(170, 10, 64, _ultra_dense),
}


class CapsuleDecoder:
    def __init__(self, capsule_format: Format, errors: Counter[str]) -> None:
        self._format, self._errors = capsule_format, errors
        self._pending = b""
        self._previous = b""  # empty unless the next capsule follows it at once
        self._widest = float(_WIDEST)

    def feed(self, data: bytes) -> Samples:
        buffer, size = self._pending + data, self._format.size
        pairs: list[bytes] = []
        at = accepted = 0
        while (found := _SYNC.search(buffer, at)) and found.start() <= len(buffer) - size:
            if found.start() > at:
                self._previous = b""
            capsule = buffer[found.start() : found.start() + size]
            if reduce(xor, capsule[2:]) == capsule[0] & 0x0F | (capsule[1] & 0x0F) << 4:
                if self._continues(capsule):
                    pairs += self._previous, capsule
                self._previous, at = capsule, found.start() + size
                accepted += size
            else:
                self._errors["bad checksums"] += 1
                self._previous, at = b"", found.start() + 1
        end = found.start() if found else max(at, len(buffer) - 1)
        if end > at:
            self._previous = b""
        self._pending = buffer[end:]
        if end > accepted:
            self._errors["stray bytes"] += end - accepted
        return self._samples(np.frombuffer(b"".join(pairs), np.uint8).reshape(-1, 2, size))

    def _continues(self, capsule: bytes) -> bool:
        angle = slice(self._format.header - 2, self._format.header)
        start, end = (int.from_bytes(each[angle], "little") for each in (self._previous, capsule))
        if not self._previous or end & _FIRST_OF_STREAM:
            return False
        start &= ~_FIRST_OF_STREAM
        width = (end - start) % _CIRCLE
        fits = width <= self._widest and max(start, end) <= _CIRCLE
        self._widest = min(_LEEWAY * width or _WIDEST, _WIDEST)
        if not fits:
            self._errors["implausible frames"] += 1
        return fits

    def _samples(self, pairs: Array) -> Samples:
        if not len(pairs):
            return Samples(*np.empty((3, 0)))
        _, header, count, unpack = self._format
        starts, ends = (_words(pairs[:, :, header - 2 : header], "<u2")[..., 0] & 0x7FFF).T
        rotor = starts[:, None] + np.outer((ends - starts) % _CIRCLE, np.arange(count) / count)
        millimetres, parallax, qualities = unpack(pairs[:, 0, header:], pairs[:, 1, header:])
        millimetres = millimetres.ravel()
        if qualities is None:
            qualities = np.where(millimetres, _QUALITY, 0)
        return Samples((rotor.ravel() / 64 - parallax) % 360, millimetres, qualities)
