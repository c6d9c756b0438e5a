"""A PNG file with a palette, written without a plotting library."""

import struct
import zlib

import numpy as np

from estimation_nodes.core import Array

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_BITS, _WITH_PALETTE = 8, 3


def indexed_png(indices: Array, colours: Array) -> bytes:
    """Index 0 is transparent, and 1 is the first of the `colours`. The first row is on top."""
    height, width = indices.shape
    lines = np.pad(indices.astype(np.uint8), ((0, 0), (1, 0)))  # each begins with "no filter"
    chunks = {
        b"IHDR": struct.pack(">IIBB3x", width, height, _BITS, _WITH_PALETTE),
        b"PLTE": bytes(3) + colours.astype(np.uint8).tobytes(),
        b"tRNS": bytes(1),
        b"IDAT": zlib.compress(lines.tobytes()),
        b"IEND": b"",
    }
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks.items()
    )
