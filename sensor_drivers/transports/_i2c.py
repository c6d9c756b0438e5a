"""An I2C bus: Linux's through smbus2, or an emulator's through a local socket."""

import errno
import os
import socket
from abc import ABC, abstractmethod
from pathlib import Path

from smbus2 import I2cFunc, SMBus, i2c_msg

_TIMEOUT = 1.0  # s
_LONGEST_REPLY = 256
_KERNEL_DEVICES = Path("/sys/bus/i2c/devices")


class Bus(ABC):
    @abstractmethod
    def transfer(self, address: int, write: bytes, read: int) -> bytes:
        """One transaction. Raises `OSError` if nothing acknowledges."""

    @abstractmethod
    def close(self) -> None: ...

    def is_claimed(self, address: int) -> bool:
        """Whether a kernel driver owns this address, where `i2cdetect` shows UU."""
        return False


class LinuxBus(Bus):
    def __init__(self, path: Path) -> None:
        self._number = path.resolve().name.removeprefix("i2c-")
        self._bus = SMBus()
        try:
            self._bus.open(str(path))
            if not self._bus.funcs & I2cFunc.I2C:
                raise OSError(errno.EOPNOTSUPP, "this adapter speaks only SMBus")
        except OSError:
            self._bus.close()
            raise

    def transfer(self, address: int, write: bytes, read: int) -> bytes:
        request = [i2c_msg.write(address, write)] if write else []
        reply = [i2c_msg.read(address, read)] if read else []
        self._bus.i2c_rdwr(*request, *reply)
        return bytes(reply[0]) if reply else b""

    def close(self) -> None:
        self._bus.close()

    def is_claimed(self, address: int) -> bool:
        # The kernel itself lets a raw transfer through to any address.
        return os.path.exists(_KERNEL_DEVICES / f"{self._number}-{address:04x}" / "driver")


class SocketBus(Bus):
    """Sends the address, the count to read and the bytes to write; gets an errno and the bytes."""

    def __init__(self, path: Path) -> None:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.settimeout(_TIMEOUT)
        try:
            self._socket.connect(str(path))
        except OSError:
            self._socket.close()
            raise

    def transfer(self, address: int, write: bytes, read: int) -> bytes:
        try:
            self._socket.send(bytes([address, read]) + write)
            reply = self._socket.recv(_LONGEST_REPLY + 1)
        except OSError:
            self._socket.close()  # a late reply would be taken for the next one
            reply = b""
        if not reply:
            raise OSError(errno.ENODEV, "the bus is gone")
        if reply[0]:
            raise OSError(reply[0], os.strerror(reply[0]))
        return reply[1:]

    def close(self) -> None:
        self._socket.close()


def is_bus(port: str) -> bool:
    path = Path(os.path.realpath(os.path.expanduser(port)))
    return path.name.startswith("i2c-") or (os.path.exists(path) and path.is_socket())


def open_bus(port: str) -> Bus:
    path = Path(os.path.expanduser(port))
    return SocketBus(path) if path.is_socket() else LinuxBus(path)


def is_unanswered(error: Exception) -> bool:
    """Adapters differ in how they report a missing acknowledgement."""
    return isinstance(error, OSError) and error.errno in (errno.ENXIO, errno.EREMOTEIO, errno.EIO)


def bus_remedy(error: OSError) -> str:
    if error.errno in (errno.EACCES, errno.EPERM):
        return "Join its group with `sudo usermod -aG i2c $USER` and log in again."
    if error.errno == errno.ENOENT:
        return "Enable I2C (`sudo modprobe i2c-dev`, or raspi-config); `i2cdetect -l` lists buses."
    if error.errno in (errno.ENOTTY, errno.EISDIR, errno.EOPNOTSUPP):
        return "Set 'port' to an I2C bus, such as /dev/i2c-1."
    return "Check the adapter, and that nothing holds SDA or SCL low."
