"""The columns that tables may have, under their usual spellings and units."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from estimation_nodes.recordings._headings import (
    FIELD_UNITS,
    METRES_PER,
    SECONDS_PER,
    Heading,
    Quantity,
)

_LOOSE = 1000  # a rank behind that of every spelling


@dataclass(frozen=True)
class Column:
    name: str
    spellings: tuple[str, ...]  # lower case without punctuation, the most telling first
    units: Mapping[str, float]
    # Tests for names with prefixes and the like. Those that pass an earlier one are preferred.
    likenesses: tuple[Callable[[Heading], bool], ...] = ()
    family: str = ""  # its columns must be parts of one quantity
    is_label: bool = False  # its cells may hold any text; they read as 0, 1, ... by first use

    def match(self, heading: Heading) -> tuple[int, str] | None:
        """The rank of the heading and the unit that it states, if it is this column."""
        words, plain = heading.words, heading.plain
        suffix = words[-1] if words and words[-1] in self.units else ""
        if plain in self.spellings:
            return self.spellings.index(plain), heading.unit or suffix
        if suffix and (stem := plain.removesuffix(suffix)) in self.spellings:
            return self.spellings.index(stem), suffix
        for rank, is_like in enumerate(self.likenesses, _LOOSE):
            if is_like(heading):
                return rank, heading.unit or suffix
        return None


_RADIANS = {"rad": 1.0, "radians": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180}
_TIME_WORDS = ("time", "timestamp", "stamp")
_YAW_WORDS = ("theta", "yaw", "heading")


def _is_part(quantity: Quantity, axis: str, heading: Heading) -> bool:
    return heading.axis == axis and heading.quantity is quantity


def _is_bare(axis: str, heading: Heading) -> bool:
    return _is_part(Quantity.UNKNOWN, axis, heading) and not heading.stem


def _ends_in(endings: tuple[str, ...], units: Mapping[str, float], heading: Heading) -> bool:
    words = heading.words
    if words and words[-1] in (*units, "secs"):
        words = words[:-1]
    return bool(words) and words[-1] in endings and heading.quantity is not Quantity.OTHER


def _position(axis: str) -> Column:
    prefixes = ("", "pos", "position", "odom", "p", "pose", "poseposeposition")
    spellings = (*(prefix + axis for prefix in prefixes), f"{axis}pos")
    return Column(axis, spellings, METRES_PER, (partial(_is_part, Quantity.POSITION, axis),))


def _field(axis: str, *further: Callable[[Heading], bool]) -> Column:
    prefixes = ("m", "b", "mag", "magn", "magnetic", "magnetometer", "field", "magneticfield")
    spellings = (*(prefix + axis for prefix in prefixes), f"{axis}mag")
    # The readings keep their unit; it is checked against their strength later.
    units = dict.fromkeys(FIELD_UNITS, 1.0)
    is_field: Callable[[Heading], bool] = partial(_is_part, Quantity.FIELD, axis)
    return Column(f"m{axis}", spellings, units, (is_field, *further), "field")


TIME = Column(
    "t",
    (
        *("t", *_TIME_WORDS, "sec", "secs", "seconds", "datetime", "secondselapsed", "elapsed"),
        *("millis", "micros", "ms", "clock"),
    ),
    SECONDS_PER,
    (partial(_ends_in, _TIME_WORDS, SECONDS_PER),),
)
YAW = Column(
    "theta",
    (*_YAW_WORDS, "th", "psi", "\u03b8", "angle"),
    _RADIANS,
    (partial(_ends_in, _YAW_WORDS, _RADIANS),),
)
QUATERNION = tuple(
    Column(f"q{axis}", (f"q{axis}",), {}, (partial(_is_part, Quantity.ORIENTATION, axis),))
    for axis in "xyzw"
)
RECORDING = Column("recording", ("recording",), {}, is_label=True)
X, Y, Z = (_position(axis) for axis in "xyz")
FIELD = tuple(_field(axis) for axis in "xyz")
# For a table that is known to hold a field, whose columns need not say so.
BARE_FIELD = tuple(
    _field(axis, partial(_is_bare, axis), partial(_is_part, Quantity.UNKNOWN, axis))
    for axis in "xyz"
)
