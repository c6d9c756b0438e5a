"""Plays a device on a pseudo-terminal or a loopback socket."""

import array
import fcntl
import os
import select
import socket
import time
import tty
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from serial.serialposix import TCGETS2

from estimation_nodes.core import FluxnavError
from sensor_drivers.emulators._emulation import TICK, Emulation, Fault, make_room

_CORRUPTED_SHARE = 0.15
_PATIENCE = 0.05  # s for the driver to read; a terminal holds less than two long scans
_SPEED = 10  # the place of the baud rate in struct termios2
_LOOPBACK = "127.0.0.1"


class Talker(ABC):
    baud_rate: int | None = None  # None where USB makes it irrelevant

    def hear(self, data: bytes, now: float) -> bytes:
        """The answers to what the host sent."""
        return b""

    @abstractmethod
    def speak(self, now: float) -> bytes:
        """What it has streamed since the last call."""


class _StreamEmulation(Emulation):
    def __init__(self, port: str, make_device: Callable[[], Talker]) -> None:
        super().__init__(port)
        self._make_device = make_device
        self.device = make_device()
        self._is_plugged = True

    @abstractmethod
    def plug(self) -> None: ...

    @abstractmethod
    def receive(self) -> bytes: ...

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    def is_understood(self) -> bool:
        return True

    def serve(self) -> None:
        fault = self.fault
        if fault is Fault.UNPLUGGED:
            self.release()
            self._is_plugged = False
            time.sleep(TICK)
            return
        if not self._is_plugged:
            self.plug()
            self.device, self._is_plugged = self._make_device(), True
        heard, now = self.receive(), time.monotonic()
        is_understood = self.is_understood()
        data = self.device.speak(now)
        if fault is Fault.STALLED:
            return
        if not is_understood:
            data = self.garbled(data, 1.0)
        elif heard:
            data += self.device.hear(heard, now)
        if data and fault is Fault.CORRUPT:
            data = self.garbled(data, _CORRUPTED_SHARE)[1:]
        if data:
            self.send(data)


class TerminalEmulation(_StreamEmulation):
    """The port is a link, as udev makes one, since the terminal's name changes at each plugging."""

    def __init__(self, link: Path, make_device: Callable[[], Talker]) -> None:
        super().__init__(str(link), make_device)
        self._link = link
        self._ends: tuple[int, ...] = ()
        self.plug()

    def plug(self) -> None:
        make_room(self._link)
        # Holding the driver's end open too keeps ours usable between its connections.
        ours, theirs = self._ends = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        try:
            self._link.symlink_to(os.ttyname(theirs))
        except OSError as error:
            self.release()
            raise FluxnavError(f"cannot make the port {self._link}: {error.strerror}") from error

    def release(self) -> None:
        if self._ends:
            self._link.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def receive(self) -> bytes:
        with suppress(BlockingIOError):
            if select.select(self._ends[:1], [], [], TICK)[0]:
                return os.read(self._ends[0], 4096)
        return b""

    def send(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # as on a real line, what nobody reads is lost
            while data and select.select([], self._ends[:1], [], _PATIENCE)[1]:
                data = data[os.write(self._ends[0], data) :]

    def is_understood(self) -> bool:
        settings = array.array("i", [0] * 64)
        fcntl.ioctl(self._ends[1], TCGETS2, settings)
        return self.device.baud_rate in (None, settings[_SPEED])


class TcpEmulation(_StreamEmulation):
    """On loopback only; the number 0 takes any free port. A new client replaces the old one."""

    def __init__(self, number: int, make_device: Callable[[], Talker]) -> None:
        self._number = number
        self._client: socket.socket | None = None
        self.plug()
        super().__init__(f"tcp://{_LOOPBACK}:{self._number}", make_device)

    def plug(self) -> None:
        try:
            self._server = socket.create_server((_LOOPBACK, self._number))
        except OSError as error:
            raise FluxnavError(f"cannot listen on port {self._number}: {error.strerror}") from error
        self._number = self._server.getsockname()[1]

    def release(self) -> None:
        self._hang_up()
        self._server.close()

    def receive(self) -> bytes:
        ready = select.select([self._server, *filter(None, [self._client])], [], [], TICK)[0]
        if self._client and self._client in ready:
            with suppress(OSError):
                if data := self._client.recv(4096):
                    return data
            self._hang_up()
        elif ready:
            self._hang_up()
            self._client = self._server.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return b""

    def send(self, data: bytes) -> None:
        if self._client:
            with suppress(OSError):
                self._client.send(data, socket.MSG_DONTWAIT)

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
