"""Packs RPLIDAR samples into the capsules of the faster scan modes."""

import struct
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from estimation_nodes.core import Array

_NO_RETURN = 0x1FF


def parallax(millimetres: Array) -> Array:
    """Degrees by which a triangulating sensor looks behind its rotor's angle, at these ranges."""
    return np.where(millimetres > 0, 8 - np.degrees(24 / np.maximum(millimetres, 100)), 7.5)


def _express(millimetres: list[int], _: int) -> bytes:
    distances = np.array(millimetres)
    eighths = (8 * parallax(distances)).round().clip(0, 63).astype(int)
    words, low = (4 * distances + eighths // 16).tolist(), (eighths % 16).tolist()
    return b"".join(
        struct.pack("<HHB", words[at], words[at + 1], low[at] + 16 * low[at + 1])
        for at in range(0, len(words), 2)
    )


def _dense(millimetres: list[int], _: int) -> bytes:
    return struct.pack("<40H", *millimetres)


def _coarsen(distance: int) -> tuple[int, int, int]:
    """Its 12-bit code, the distance that the code stands for, and the step there."""
    code, start = 0, 0
    for step, end in ((1, 512), (2, 2048), (4, 4096), (8, 16_384), (16, 28_672)):
        if distance < end:
            return code + (distance - start) // step, distance - distance % step, step
        code, start = code + (end - start) // step, end
    return 0, 0, 1


def _difference(distance: int, base: int, step: int) -> int:
    steps = round((distance - base) / step)
    return steps % 1024 if distance and base and abs(steps) < _NO_RETURN else _NO_RETURN


def _ultra(millimetres: list[int], following: int) -> bytes:
    majors = [_coarsen(distance) for distance in [*millimetres[::3], following]]
    words = []
    for at, (own, after) in enumerate(pairwise(majors)):
        second = _difference(millimetres[3 * at + 1], *(own if own[0] else after)[1:])
        third = _difference(millimetres[3 * at + 2], *after[1:])
        words.append(own[0] + 2**12 * second + 2**22 * third)
    return struct.pack("<32I", *words)


def _ultra_dense(millimetres: list[int], _: int) -> bytes:
    distances = np.array(millimetres)
    starts = np.cumsum([0, 1023 * 2, 2047 * 3, 4095 * 4])
    scales = np.digitize(distances, starts[1:], right=True)
    steps = ((distances - starts[scales]) / (scales + 2)).round().astype(int)
    words = np.where(distances, 0xA0000 + 4 * steps + scales, 0).reshape(-1, 2)  # quality 160
    cabins = np.zeros(len(words), [("low", "<u2", 2), ("high", "u1")])
    cabins["low"], cabins["high"] = words % 2**16, words // 2**16 @ [1, 16]
    return cabins.tobytes()


class Packing(NamedTuple):
    samples: int
    size: int
    pack: Callable[[list[int], int], bytes]  # of the distances, and the one that follows them
    triangulates: bool = False
    has_clock: bool = False

    def capsule(self, at: float, degrees: float, millimetres: list[int], is_first: bool) -> bytes:
        """`millimetres` ends in the first distance of the next capsule."""
        body = struct.pack("<IH", int(1e6 * at) % 2**32, 0) if self.has_clock else b""
        body += struct.pack("<H", int(64 * degrees) + 0x8000 * is_first)
        body += self.pack(millimetres[:-1], millimetres[-1])
        high, low = divmod(int(np.bitwise_xor.reduce(np.frombuffer(body, np.uint8))), 16)
        return bytes([0xA0 + low, 0x50 + high]) + body


PACKINGS = {
    0x82: Packing(32, 84, _express, triangulates=True),
    0x84: Packing(96, 132, _ultra, triangulates=True),
    0x85: Packing(40, 84, _dense),
    0x86: Packing(64, 170, _ultra_dense, has_clock=True),
}
