"""The columns that tables may have, under their usual spellings and units."""

import math
from dataclasses import dataclass

from estimation_nodes.core import TESLA_PER
from estimation_nodes.recordings._cells import split_heading


@dataclass(frozen=True)
class Column:
    name: str
    spellings: tuple[str, ...]  # lower case without punctuation, the most telling first
    units: dict[str, float]

    def match(self, heading: str) -> tuple[int, str] | None:
        """The rank of the heading's spelling and the unit that it states, if it is this column."""
        name, unit = split_heading(heading)
        stem, _, suffix = name.rpartition("_")
        options = [(name, unit), (stem, suffix)] if suffix in self.units else [(name, unit)]
        for spelling, stated in options:
            if (plain := spelling.replace("_", "")) in self.spellings:
                return self.spellings.index(plain), stated
        return None


_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "utc": 1.0}
_METRES = {"m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 1e-2, "mm": 1e-3}
_RADIANS = {"rad": 1.0, "radians": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180}
FIELD_UNITS = {unit.lower(): unit for unit in TESLA_PER}
FIELD_UNITS |= {
    "tesla": "T",
    "gauss": "G",
    "microtesla": "uT",
    "nanotesla": "nT",
    "raw": "",
    "counts": "",
}


def _position(axis: str) -> Column:
    prefixes = ("", "pos", "position", "odom", "p", "pose", "poseposeposition")
    return Column(axis, (*(prefix + axis for prefix in prefixes), f"{axis}pos"), _METRES)


def _field(axis: str, *extra: str) -> Column:
    prefixes = (
        "m",
        "b",
        "mag",
        "magn",
        "magnetic",
        "magnetometer",
        "field",
        "magneticfield",
        *extra,
    )
    # The readings keep their unit; it is checked against their strength later.
    units = dict.fromkeys(FIELD_UNITS, 1.0)
    return Column(f"m{axis}", (*(prefix + axis for prefix in prefixes), f"{axis}mag"), units)


TIME = Column(
    "t", ("t", "time", "timestamp", "stamp", "sec", "secs", "seconds", "datetime"), _SECONDS
)
YAW = Column("theta", ("theta", "yaw", "heading", "th", "psi", "\u03b8", "angle"), _RADIANS)
X, Y, Z = (_position(axis) for axis in "xyz")
FIELD = tuple(_field(axis) for axis in "xyz")
BARE_FIELD = tuple(_field(axis, "") for axis in "xyz")
