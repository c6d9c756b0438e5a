"""What the plugins of all devices on a serial port or TCP have in common."""

import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import ClassVar

from estimation_nodes.core import FluxnavError

_QUIET = 0.1  # s without a byte, after which a device is taken to have stopped
_LONGEST_DRAIN = 0.3  # s


class Port(ABC):
    """An open connection. Its methods raise `OSError` once the device is gone."""

    @abstractmethod
    def read(self, timeout: float) -> bytes:
        """Whatever has arrived; waits up to `timeout` seconds for the first byte."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def set_dtr(self, asserted: bool) -> None:
        """Does nothing where there is no such line."""

    def listen(self, duration: float) -> Iterator[bytes]:
        """What arrives in the next `duration` seconds, piece by piece."""
        end = time.monotonic() + duration
        while (left := end - time.monotonic()) > 0:
            yield self.read(left)

    def drain(self) -> None:
        """Discard what a device that was told to stop is still sending."""
        end = time.monotonic() + _LONGEST_DRAIN
        while self.read(_QUIET) and time.monotonic() < end:
            pass


class WrongModelError(FluxnavError):
    """The device said what it is, so the text needs no guess at a remedy."""


class StreamDevice(ABC):
    """One instance serves one connection."""

    baud_rates: ClassVar[Sequence[int]]  # tried in this order
    _boot_time: ClassVar[float] = 0.5  # s that a device which talks unasked may take to begin
    _is_stand_in = False  # set by `identify` where another plugin suits the device better

    def __init__(self, errors: Counter[str]) -> None:
        self.errors = errors

    def identify(self, port: Port) -> str:
        """Describe the device, or raise `FluxnavError`. By default, waits for a valid frame."""
        if not any(self.decode(data) for data in port.listen(self._boot_time)):
            raise FluxnavError("no valid frame arrived")
        return type(self).__name__

    @abstractmethod
    def decode(self, data: bytes) -> Sequence[object]:
        """What these bytes complete. They come in pieces of any size, and may be garbage."""

    def stop(self, port: Port) -> None:  # noqa: B027
        """Stop the motor and the stream. Called before closing, if `identify` succeeded."""
