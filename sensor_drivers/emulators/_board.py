"""A microcontroller that prints its magnetometers on checksummed lines."""

import time
from collections.abc import Callable

from estimation_nodes.core import Array
from sensor_drivers.emulators._streams import Talker

_FULL_SCALE = 5e-3  # T
_BACKLOG = 0.5  # s


class Board(Talker):
    def __init__(self, fields: Callable[[float], Array], rate: float, baud_rate: int) -> None:
        self._fields, self._period, self.baud_rate = fields, 1 / rate, baud_rate
        self._powered = self._next = time.monotonic()

    def speak(self, now: float) -> bytes:
        self._next = max(self._next, now - _BACKLOG)
        data = b""
        while self._next <= now:
            cells = [
                "ovf" if abs(value) > _FULL_SCALE else f"{1e6 * value:.2f}"
                for value in self._fields(self._next).ravel().tolist()
            ]
            body = f"MAG,{round(1000 * (self._next - self._powered))},{','.join(cells)}".encode()
            checksum = 0
            for byte in body:
                checksum ^= byte
            data += b"$%b*%02X\r\n" % (body, checksum)
            self._next += self._period
        return data
