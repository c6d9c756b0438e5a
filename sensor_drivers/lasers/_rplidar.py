"""Slamtec's RPLIDARs, in their standard scan mode."""

from collections import Counter
from contextlib import suppress
from typing import ClassVar

import numpy as np

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Port, WrongModelError
from sensor_drivers.lasers import _rplidar_codec as codec
from sensor_drivers.lasers._laser import Beams, Laser, ScanLayout

_MODELS = {1: "rplidar_a1", 2: "rplidar_a2", 4: "rplidar_c1"}
_FIRST_WITH_PWM, _FIRST_WITH_RPM = 2, 6  # families
_SPEEDS = {codec.SET_PWM: 660, codec.SET_RPM: 600}
_PROTECTION_STOP = 2
_ANSWER_TIME = 0.4  # s
_MOTOR_START = 2.5  # s for which a device may hold back its answer while the motor starts


class _Rplidar(Laser):
    _family: ClassVar[int]
    _layout: ClassVar[ScanLayout]

    def __init__(self, errors: Counter[str]) -> None:
        super().__init__(errors)
        self._decoder = codec.SampleDecoder(errors)
        self._found = self._family
        self._motor_command: int | None = None
        self._unread = b""

    def identify(self, port: Port) -> str:
        port.write(codec.request(codec.STOP))  # it may still be streaming for a crashed program
        port.drain()
        self._found, description = codec.parse_info(self._ask(port, codec.INFO))
        if self._found != self._family and self._found in _MODELS:
            raise WrongModelError(f"found an {description}; set model: {_MODELS[self._found]}")
        return description

    def start(self, port: Port) -> ScanLayout:
        health = self._ask(port, codec.HEALTH)
        if health[0] == _PROTECTION_STOP:
            port.write(codec.request(codec.RESET))
            code = int.from_bytes(health[1:], "little")
            raise FluxnavError(f"it reports the internal error {code:#06x}, and was reset")
        self._motor_command = self._choose_motor_command(port)
        port.set_dtr(False)
        self._set_speed(port, running=True)
        self._ask(port, codec.SCAN, _MOTOR_START)
        return self._layout

    def decode(self, data: bytes) -> list[Beams]:
        degrees, millimetres, qualities = self._decoder.feed(self._unread + data)
        self._unread = b""
        if not len(degrees):
            return []
        ranges = np.where(millimetres, millimetres / 1000, np.inf)
        return [Beams(-np.radians(degrees), ranges, qualities)]

    def stop(self, port: Port) -> None:
        port.write(codec.request(codec.STOP))
        port.drain()  # it ignores a request that follows at once
        self._set_speed(port, running=False)
        port.set_dtr(True)

    def _choose_motor_command(self, port: Port) -> int | None:
        """None leaves the motor to DTR, or to the device."""
        if self._found >= _FIRST_WITH_RPM:
            return codec.SET_RPM
        with suppress(FluxnavError):  # it is the USB adapter that answers, and there may be none
            if self._found >= _FIRST_WITH_PWM and self._ask(port, codec.ACCESSORY)[0] & 1:
                return codec.SET_PWM
        return None

    def _set_speed(self, port: Port, running: bool) -> None:
        if self._motor_command:
            speed = _SPEEDS[self._motor_command] if running else 0
            port.write(codec.request(self._motor_command, speed.to_bytes(2, "little")))
            port.drain()

    def _ask(self, port: Port, query: codec.Query, patience: float = _ANSWER_TIME) -> bytes:
        port.write(query.request)
        received = b""
        for data in port.listen(patience):
            received += data
            if found := query.reply_in(received):
                reply, self._unread = found
                return reply
        raise FluxnavError(f"no valid answer to the {query.name} request")


class RplidarA1(_Rplidar):
    """Slamtec RPLIDAR A1."""

    baud_rates = (115_200,)
    _family = 1
    _layout = ScanLayout(360, 0.15, 12.0, period=0.15, clockwise=True)


class RplidarA2(_Rplidar):
    """Slamtec RPLIDAR A2: M8, M7 and M12."""

    baud_rates = (115_200, 256_000)
    _family = 2
    _layout = ScanLayout(400, 0.15, 16.0, period=0.1, clockwise=True)


class RplidarC1(_Rplidar):
    """Slamtec RPLIDAR C1."""

    baud_rates = (460_800,)
    _family = 4
    _layout = ScanLayout(500, 0.05, 12.0, period=0.1, clockwise=True)
