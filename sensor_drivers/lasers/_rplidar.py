"""Slamtec's RPLIDARs. A device lists its own scan modes, with their rates and ranges."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import numpy as np

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Port, WrongModelError
from sensor_drivers.lasers import _rplidar_codec as codec
from sensor_drivers.lasers._capsule_codec import FORMATS, CapsuleDecoder
from sensor_drivers.lasers._laser import Beams, Laser, ScanLayout

_MODELS = {1: "a1", 2: "a2", 3: "a3", 4: "c1", 6: "s1", 7: "s2", 8: "s3"}  # by family
_FIRST_WITH_PWM, _FIRST_WITH_RPM = 2, 6
_SPEEDS = {codec.SET_PWM: 660, codec.SET_RPM: 600}
_PROTECTION_STOP = 2
_ANSWER_TIME = 0.4  # s
_MOTOR_START = 2.5  # s for which a device may hold back its answer while the motor starts
_MOST_MODES = 16
_STANDARD, _TYPICAL = "standard", "typical"
_UNLISTED_MODES = {  # of firmware before 1.24
    _STANDARD: codec.Mode(0, codec.STANDARD_ANSWER),
    "express": codec.Mode(0, 0x82, sample_rate=4000),
}


class Rplidar(Laser):
    _family: ClassVar[int]
    _layout: ClassVar[ScanLayout]  # in the usual mode, unless the device knows better
    _usual_mode: ClassVar[str] = _TYPICAL
    _stands_in_for: ClassVar[tuple[int, ...]] = ()
    _options = ("scan_mode",)
    scan_mode = ""

    def __init__(self, errors: Counter[str]) -> None:
        super().__init__(errors)
        self._decoder: codec.SampleDecoder | CapsuleDecoder = codec.SampleDecoder(errors)
        self._info = codec.Info(self._family, "", lists_modes=False)
        self._motor_command: int | None = None
        self._unread = b""

    def identify(self, port: Port) -> str:
        port.write(codec.request(codec.STOP))  # it may still be streaming for a crashed program
        port.drain()
        family, description, _ = self._info = codec.parse_info(self._ask(port, codec.INFO))
        self._is_stand_in = family in self._stands_in_for
        if family != self._family and family in _MODELS and not self._is_stand_in:
            raise WrongModelError(f"found an {description}; set model: rplidar_{_MODELS[family]}")
        return description

    def start(self, port: Port) -> ScanLayout:
        health = self._ask(port, codec.HEALTH)
        if health[0] == _PROTECTION_STOP:
            port.write(codec.request(codec.RESET))
            code = int.from_bytes(health[1:], "little")
            raise FluxnavError(f"it reports the internal error {code:#06x}, and was reset")
        mode = self._choose_mode(port)
        layout, scan = self._layout, codec.SCAN
        if mode.sample_rate:
            layout = replace(layout, bins=int(round(mode.sample_rate * layout.period, -1)))
        if mode.reach:
            layout = replace(layout, range_max=mode.reach)
        if capsule := FORMATS.get(mode.answer):
            self._decoder = CapsuleDecoder(capsule, self.errors)
            scan = codec.express_scan(mode, capsule.size)
            layout = replace(layout, delay=capsule.samples * layout.period / layout.bins)
        self._motor_command = self._choose_motor_command(port)
        port.set_dtr(False)
        self._set_speed(port, running=True)
        self._ask(port, scan, _MOTOR_START)
        return layout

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

    def _choose_mode(self, port: Port) -> codec.Mode:
        wanted = self.scan_mode.strip().lower() or self._usual_mode
        if wanted == self._usual_mode == _STANDARD:
            return _UNLISTED_MODES[_STANDARD]
        if not self._info.lists_modes:
            names = list(_UNLISTED_MODES)
            mode = _UNLISTED_MODES.get("express" if wanted == _TYPICAL else wanted)
        elif wanted == _TYPICAL:
            return self._mode(port, self._number(port, codec.TYPICAL_MODE))
        else:
            count = min(self._number(port, codec.MODE_COUNT), _MOST_MODES)
            queries = (codec.setting(codec.MODE_NAME, number) for number in range(count))
            names = [codec.parse_name(self._ask(port, query)).lower() for query in queries]
            mode = self._mode(port, names.index(wanted)) if wanted in names else None
        if mode is None:
            raise WrongModelError(
                f"it has no scan_mode '{self.scan_mode}'; choose {', '.join(names)} or {_TYPICAL}"
            )
        return mode

    def _mode(self, port: Port, number: int) -> codec.Mode:
        keys = codec.MODE_ANSWER, codec.MODE_SAMPLE_TIME, codec.MODE_REACH
        mode = codec.parse_mode(number, *(self._number(port, key, number) for key in keys))
        if mode.answer != codec.STANDARD_ANSWER and mode.answer not in FORMATS:
            raise WrongModelError(
                f"this scan mode has the unknown format {mode.answer:#04x}; set scan_mode: standard"
            )
        return mode

    def _number(self, port: Port, key: int, mode: int | None = None) -> int:
        """Asks twice, since answers have no checksum and this one shapes every scan."""
        query = codec.setting(key, mode)
        if (reply := self._ask(port, query)) != self._ask(port, query):
            raise FluxnavError(f"its answers to the {query.name} request differ")
        return int.from_bytes(reply[: codec.SETTING_SIZES[key]], "little")

    def _choose_motor_command(self, port: Port) -> int | None:
        """None leaves the motor to DTR, or to the device."""
        if self._info.family >= _FIRST_WITH_RPM:
            return codec.SET_RPM
        with suppress(FluxnavError):  # it is the USB adapter that answers, and there may be none
            if self._info.family >= _FIRST_WITH_PWM and self._ask(port, codec.ACCESSORY)[0] & 1:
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


class _StandardByDefault(Rplidar):
    """Robots' files name these models for an A3 or an S series too, which run in that mode."""

    _usual_mode = _STANDARD
    _stands_in_for = (3, 6, 7, 8)


class RplidarA1(_StandardByDefault):
    """Slamtec RPLIDAR A1."""

    baud_rates = (115_200,)
    _family = 1
    _layout = ScanLayout(360, 0.15, 12.0, period=0.15, clockwise=True)


class RplidarA2(_StandardByDefault):
    """Slamtec RPLIDAR A2: M8, M7 and M12."""

    baud_rates = (115_200, 256_000)
    _family = 2
    _layout = ScanLayout(400, 0.15, 16.0, period=0.1, clockwise=True)


class RplidarC1(_StandardByDefault):
    """Slamtec RPLIDAR C1."""

    baud_rates = (460_800,)
    _family = 4
    _layout = ScanLayout(500, 0.05, 12.0, period=0.1, clockwise=True)


class RplidarA3(Rplidar):
    """Slamtec RPLIDAR A3."""

    baud_rates = (256_000,)
    _family = 3
    _layout = ScanLayout(1600, 0.15, 25.0, period=0.1, clockwise=True)


class RplidarS1(Rplidar):
    """Slamtec RPLIDAR S1."""

    baud_rates = (256_000,)
    _family = 6
    _layout = ScanLayout(920, 0.1, 40.0, period=0.1, clockwise=True)


class RplidarS2(Rplidar):
    """Slamtec RPLIDAR S2, on a serial port."""

    baud_rates = (1_000_000,)
    _family = 7
    _layout = ScanLayout(3200, 0.05, 30.0, period=0.1, clockwise=True)


class RplidarS3(Rplidar):
    """Slamtec RPLIDAR S3."""

    baud_rates = (1_000_000,)
    _family = 8
    _layout = ScanLayout(3200, 0.05, 40.0, period=0.1, clockwise=True)
