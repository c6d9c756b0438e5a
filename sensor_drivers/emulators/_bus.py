"""Plays an I2C bus with chips and TCA9548A multiplexers, on a local socket."""

import errno
import select
import socket
import time
from collections.abc import Container, Mapping
from contextlib import suppress
from pathlib import Path

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Place
from sensor_drivers.emulators._chips import Chip
from sensor_drivers.emulators._emulation import TICK, Emulation, Fault, make_room


class BusEmulation(Emulation):
    """A fault strikes the chips in `victims`; the bus itself stays, as on a robot's computer."""

    def __init__(self, path: Path, chips: Mapping[Place, Chip]) -> None:
        super().__init__(str(path))
        self.chips = dict(chips)
        self.victims: Container[Place] = self.chips
        self.multiplexers = {place.branch.multiplexer: 0 for place in chips if place.branch}
        self._path = path
        make_room(path)
        self._sockets = [server := socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)]
        try:
            server.bind(str(path))
        except OSError as error:
            server.close()
            raise FluxnavError(f"cannot make the port {path}: {error.strerror or error}") from error
        server.listen()

    def transfer(self, address: int, write: bytes, read: int) -> bytes | None:
        """None if nothing acknowledges."""
        if address in self.multiplexers:
            self.multiplexers[address] = write[-1] if write else self.multiplexers[address]
            return bytes([self.multiplexers[address]] * read)
        reply = None
        for place, chip in self.chips.items():
            fault = self.fault if place in self.victims else Fault.NONE
            if fault is Fault.UNPLUGGED:
                chip.power_on()
                continue
            addressed = chip if place.address == address else chip.behind(address)
            if addressed and self._is_connected(place):
                data = addressed.transfer(write, read, time.monotonic(), fault is Fault.STALLED)
                data = self.garbled(data, 1.0) if fault is Fault.CORRUPT else data
                # Chips that answer at once pull the same wire low.
                reply = data if reply is None else bytes(map(int.__and__, reply, data))
        return reply

    def serve(self) -> None:
        server = self._sockets[0]
        for ready in select.select(self._sockets, [], [], 10 * TICK)[0]:
            if ready is server:
                self._sockets.append(server.accept()[0])
            elif not self._answer(ready):
                self._sockets.remove(ready)
                ready.close()

    def release(self) -> None:
        self._path.unlink(missing_ok=True)
        for each in self._sockets:
            each.close()

    def _answer(self, client: socket.socket) -> bool:
        with suppress(OSError):
            if len(request := client.recv(1024)) >= 2:
                reply = self.transfer(request[0], request[2:], request[1])
                client.send(bytes([errno.ENXIO]) if reply is None else b"\x00" + reply)
                return True
        return False

    def _is_connected(self, place: Place) -> bool:
        branch = place.branch
        return not branch or bool(self.multiplexers[branch.multiplexer] >> branch.channel & 1)
