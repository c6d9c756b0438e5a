"""Serial ports and TCP connections."""

import errno
import os
import select
import socket
import termios
from abc import abstractmethod
from urllib.parse import urlsplit

import serial

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Port

_TIMEOUT = 0.5  # s to connect or to write
_MOST_BYTES = 1 << 16
_FULL_PIECE = 4000  # bytes; a terminal gives 4095 at most
_LONGEST_BACKLOG = 1 << 20
_REFILL = 0.002  # s
_SHOWN_BYTES = 16
_HOKUYO_PORT = 10940
_CONTROL_FLAGS = 2  # in the list that termios gives


class Connection(Port):
    """Remembers what it received, for error messages."""

    def __init__(self) -> None:
        self.received = 0
        self._latest = b""

    def read(self, timeout: float) -> bytes:
        if not self._has_data(timeout):
            return b""
        data = piece = self._take()
        # A backlog is taken whole, since only its last byte is as new as its arrival says.
        while (
            len(piece) >= _FULL_PIECE and len(data) < _LONGEST_BACKLOG and self._has_data(_REFILL)
        ):
            data += (piece := self._take())
        self.received += len(data)
        self._latest = (self._latest + data)[-_SHOWN_BYTES:]
        return data

    def account(self) -> str:
        if not self.received:
            return "received nothing"
        latest = self._latest[-self.received :]
        is_text = all(32 <= byte < 127 or byte in b"\t\r\n" for byte in latest)
        shown = repr(latest.decode()) if is_text else latest.hex(" ")
        return f"received {self.received} bytes, ending in {shown}"

    @abstractmethod
    def fileno(self) -> int: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _take(self) -> bytes: ...

    def _has_data(self, timeout: float) -> bool:
        return bool(select.select([self], [], [], timeout)[0])


class SerialConnection(Connection):
    def __init__(self, path: str, baud_rate: int) -> None:
        super().__init__()
        try:
            self._serial = serial.Serial(
                path, baud_rate, timeout=0, write_timeout=_TIMEOUT, exclusive=True
            )
            # Linux would drop DTR on closing, which starts an RPLIDAR's motor again.
            settings = termios.tcgetattr(self)
            settings[_CONTROL_FLAGS] &= ~termios.HUPCL
            termios.tcsetattr(self, termios.TCSANOW, settings)
        except ValueError as error:
            raise OSError(errno.EINVAL, "the adapter refuses this baud rate") from error
        except (serial.SerialException, termios.error) as error:
            cause = error.__context__ or error  # pyserial keeps the number only there
            number = cause.args[0] if isinstance(cause.args[0], int) else errno.EIO
            raise OSError(number, os.strerror(number)) from error

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def set_dtr(self, asserted: bool) -> None:
        try:
            self._serial.dtr = asserted
        except OSError as error:
            if error.errno not in (errno.ENOTTY, errno.EINVAL):
                raise

    def fileno(self) -> int:
        return self._serial.fileno()

    def close(self) -> None:
        self._serial.close()

    def _take(self) -> bytes:
        try:
            return self._serial.read(_MOST_BYTES)
        except serial.SerialException as error:
            raise OSError(errno.ENODEV, "the device is gone") from error


class TcpConnection(Connection):
    def __init__(self, address: tuple[str, int]) -> None:
        super().__init__()
        self._socket = socket.create_connection(address, _TIMEOUT)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def set_dtr(self, asserted: bool) -> None:
        pass

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def _take(self) -> bytes:
        if not (data := self._socket.recv(_MOST_BYTES)):
            raise OSError(errno.ECONNRESET, "the device closed the connection")
        return data


def tcp_address(port: str) -> tuple[str, int] | None:
    """None for a path."""
    if ":" not in port or port.startswith(("/", ".", "~")):
        return None
    try:
        parts = urlsplit(port if "://" in port else f"tcp://{port}")
        if parts.scheme == "tcp" and parts.hostname and parts.hostname.encode("idna"):
            return parts.hostname, _HOKUYO_PORT if parts.port is None else parts.port
    except ValueError:
        pass
    raise FluxnavError(f"the port '{port}' is neither a path nor tcp://HOST:PORT")


def connect(port: str, baud_rate: int) -> Connection:
    address = tcp_address(port)
    if address:
        return TcpConnection(address)
    return SerialConnection(os.path.expanduser(port), baud_rate)


def describe_port(port: str, baud_rate: int) -> str:
    return port if tcp_address(port) else f"{port} at {baud_rate} baud"


def port_remedy(port: str, error: OSError) -> str:
    if tcp_address(port):
        return (
            "Check the device's power and cable, that this computer is on its subnet, "
            "and that no other program is connected to it."
        )
    if error.errno in (errno.EACCES, errno.EPERM):
        return "Join its group with `sudo usermod -aG dialout $USER` and log in again."
    if error.errno in (errno.EBUSY, errno.EAGAIN):
        return "Another program has it open: a second driver, a serial monitor or ModemManager."
    if error.errno == errno.ENOENT:
        return (
            "Plug it in, or look for its name in /dev/serial/by-id. "
            "A network address starts with tcp://."
        )
    if error.errno in (errno.ENOTTY, errno.EISDIR, errno.ENXIO):
        return "That is not a serial port; check the parameter 'port'."
    if error.errno == errno.EINVAL:
        return "Check the parameter 'baud_rate'."
    return "It was unplugged or lost power; check the cable, or use a powered hub."
