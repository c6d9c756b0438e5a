"""A Hokuyo laser, speaking SCIP 2.0."""

import re
import time
from typing import NamedTuple

import numpy as np

from estimation_nodes.core import Array
from sensor_drivers.emulators._spinning import Ranger
from sensor_drivers.emulators._streams import Talker

_MEASURE = re.compile(r"([GM])([DE])(\d{4})(\d{4})0[01](?:0(\d\d))?")
_FIRST_COUNT = (1 << 24) - 2000  # ms, so that the clock wraps soon after power-on
_BACKLOG = 0.5  # s


class Model(NamedTuple):
    name: str
    parameters: dict[str, int]
    no_return: int
    has_intensities: bool


URG_04LX = Model(
    "URG-04LX",
    {"DMIN": 20, "DMAX": 5600, "ARES": 1024, "AMIN": 44, "AMAX": 725, "AFRT": 384, "SCAN": 600},
    no_return=0,
    has_intensities=False,
)
UTM_30LX = Model(
    "UTM-30LX",
    {"DMIN": 23, "DMAX": 60000, "ARES": 1440, "AMIN": 0, "AMAX": 1080, "AFRT": 540, "SCAN": 2400},
    no_return=1,
    has_intensities=True,
)


class Hokuyo(Talker):
    def __init__(self, ranger: Ranger, model: Model) -> None:
        self._ranger, self._model = ranger, model
        self._period = 60 / model.parameters["SCAN"]
        self._powered = self._turn_start = time.monotonic()
        self._heard = ""
        self._request: re.Match[str] | None = None
        self._scans_left = 0
        self.is_lit = False

    def hear(self, data: bytes, now: float) -> bytes:
        *commands, self._heard = re.split("[\r\n]", self._heard[-64:] + data.decode("latin-1"))
        return b"".join(self._answer(command, now) for command in commands if command)

    def speak(self, now: float) -> bytes:
        self._turn_start = max(self._turn_start, now - _BACKLOG)
        data = b""
        while self._request:
            angles = self._angles(self._request)
            if now < self._turn_start + self._period * (0.5 + angles[-1] / (2 * np.pi)):
                break
            request, self._scans_left = self._request, self._scans_left - 1
            if not self._scans_left:
                self._request = None
            echo = f"{request[0][:-2]}{max(self._scans_left, 0):02}"
            data += _reply(echo, "99", *self._scan(request, self._turn_start))
            self._turn_start += self._period
        return data

    def _answer(self, command: str, now: float) -> bytes:
        if command in ("VV", "PP", "II"):
            entries = self._listing(command).items()
            lines = (_summed(f"{name}:{value}".encode(), b";") for name, value in entries)
            return _reply(command, "00", *lines)
        if command in ("BM", "QT", "RS"):
            status = "02" if command == "BM" and self.is_lit else "00"
            self.is_lit, self._request = command == "BM", None
            return _reply(command, status)
        request = _MEASURE.fullmatch(command)
        if not request or (request[2] == "E" and not self._model.has_intensities):
            return _reply(command, "0E")
        if not int(request[3]) <= int(request[4]) <= self._model.parameters["AMAX"]:
            return _reply(command, "04")
        if request[1] == "G":
            if not self.is_lit:
                return _reply(command, "10")
            return _reply(command, "00", *self._scan(request, now - self._period))
        self.is_lit, self._request = True, request
        self._turn_start, self._scans_left = now, int(request[5] or 0)
        return _reply(command, "00")

    def _listing(self, command: str) -> dict[str, object]:
        name = self._model.name
        if command == "VV":
            identity = {"PROD": f"Emulated {name}", "FIRM": "1.0", "PROT": "SCIP 2.0", "SERI": "0"}
            return {"VEND": "fluxnav", **identity}
        if command == "PP":
            return {"MODL": name, **self._model.parameters}
        return {"MODL": name, "LASR": "ON" if self.is_lit else "OFF", "STAT": "Sensor works well."}

    def _angles(self, request: re.Match[str]) -> Array:
        steps = np.arange(int(request[3]), int(request[4]) + 1) - self._model.parameters["AFRT"]
        return steps * (2 * np.pi / self._model.parameters["ARES"])

    def _scan(self, request: re.Match[str], start: float) -> list[bytes]:
        angles = self._angles(request)
        ranges = 1000 * self._ranger(angles, start + self._period * (0.5 + angles / (2 * np.pi)))
        is_hit = ranges <= self._model.parameters["DMAX"]
        columns = [np.where(is_hit, ranges.round(), self._model.no_return), 1500 * is_hit]
        text = _encoded(np.column_stack(columns[: 1 + (request[2] == "E")]).ravel(), 3)
        count = (_FIRST_COUNT + round(1000 * (start - self._powered))) % (1 << 24)
        lines = [text[at : at + 64] for at in range(0, len(text), 64)]
        return [_summed(line) for line in (_encoded(np.array([count]), 4), *lines)]


def _encoded(values: Array, width: int) -> bytes:
    sixes = values.astype(int)[:, None] >> np.arange(6 * width - 6, -1, -6) & 0x3F
    return (sixes + ord("0")).astype(np.uint8).tobytes()


def _summed(line: bytes, separator: bytes = b"") -> bytes:
    return line + separator + bytes([(sum(line) & 0x3F) + ord("0")])


def _reply(echo: str, status: str, *lines: bytes) -> bytes:
    return b"\n".join([echo.encode("latin-1"), _summed(status.encode()), *lines, b"\n"])
