"""What a column's name says: its words, axis and unit, and which quantity it is a part of."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache

from estimation_nodes.core import TESLA_PER

FIELD_UNITS = {unit.lower(): unit for unit in TESLA_PER} | {
    "tesla": "T",
    "gauss": "G",
    "microtesla": "uT",
    "microteslas": "uT",
    "utesla": "uT",
    "nanotesla": "nT",
    "milligauss": "mG",
    "raw": "",
    "counts": "",
    "lsb": "",
}
SECONDS_PER = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0}
SECONDS_PER |= dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3)
SECONDS_PER |= dict.fromkeys(("us", "usec", "micros", "microseconds"), 1e-6)
SECONDS_PER |= dict.fromkeys(("ns", "nanos", "nanoseconds"), 1e-9)
METRES_PER = {"m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 1e-2, "mm": 1e-3}


class Quantity(Enum):
    UNKNOWN = ""
    FIELD = r"(?!image|magnitude)(.*mag.*|.*compass|field)"
    POSITION = r".*position|pos|pose|odom|odometry|translation|point|location"
    ORIENTATION = r".*orientation|quat|quaternion|rotation"
    ACCELERATION = r"(lin|linear|user|raw)?(acc|acce|accl|accel.*)(raw)?|grav|gravity"
    OTHER = (
        r"gyr.*|vel|.*velocity|angular.*|linear|twist|rate|euler|rpy|cmd|goal"
        r"|bias|offset|cov|.*covariance|var|variance|std|stddev|sigma|err|error"
    )


_LETTERS = {
    "m": Quantity.FIELD,
    "b": Quantity.FIELD,
    "h": Quantity.FIELD,
    "a": Quantity.ACCELERATION,
    "g": Quantity.OTHER,
    "w": Quantity.OTHER,
    "v": Quantity.OTHER,
    "p": Quantity.POSITION,
    "q": Quantity.ORIENTATION,
}
_UNITS = {
    **dict.fromkeys(("ms2", "mss"), Quantity.ACCELERATION),
    **dict.fromkeys(("rads", "degs", "dps"), Quantity.OTHER),
    # g and mg may be gravities.
    **dict.fromkeys(("ut", "nt", "gauss", "microtesla", "utesla"), Quantity.FIELD),
}
_AFTERWORDS = {*FIELD_UNITS, *METRES_PER}


@dataclass(frozen=True)
class Heading:
    """'/imu/Mag X (µT)' has the words imu, mag and x, the stem imu and mag, and the unit ut."""

    text: str
    words: tuple[str, ...]
    unit: str  # in brackets or after a slash; a last word may be one too
    stem: tuple[str, ...] = ()
    axis: str = ""
    letter: str = ""  # the one that stands for the quantity, as in mx or a_x

    @cached_property
    def named_quantity(self) -> Quantity:
        """By the last word that tells: mag_bias_x is a bias."""
        # rostopic puts `field.` before every name.
        words = (self.stem if self.axis else self.words)[self.text.startswith("field.") :]
        return next(filter(lambda found: found.value, map(_meaning, words[::-1])), Quantity.UNKNOWN)

    @cached_property
    def quantity(self) -> Quantity:
        quantity = _LETTERS.get(self.letter, self.named_quantity)
        return _UNITS.get(self.unit, quantity) if quantity is Quantity.UNKNOWN else quantity

    @cached_property
    def plain(self) -> str:
        return "".join(self.words)


@lru_cache(maxsize=4096)
def parse_heading(cell: str) -> Heading:
    text = cell.strip()
    plain = unicodedata.normalize("NFKC", text).lower().replace("\u03bc", "u").replace("°", "deg")
    # An index, as in covariance[0], is no unit.
    name, _, unit = re.sub(r"[\[{]", "(", re.sub(r"\[(\d+)\]", r"_\1", plain)).partition("(")
    if not re.search(r"^/|/\s*[xyzw]\s*$|/.*/\w\w", name):  # else a path, as PlotJuggler's
        name, _, after = name.partition("/")
        unit = after + unit
    words, unit = tuple(re.findall(r"[^\W_]+", name)), "".join(re.findall(r"\w+", unit))
    return Heading(text, words, unit, *_around_axis(words))


def _around_axis(words: tuple[str, ...]) -> tuple[tuple[str, ...], str, str]:
    """The stem, axis and letter in such names as mag_x, x_mag, magx, xmag, Bx1 and s0_x_uT."""
    while len(words) > 1 and words[-1] in _AFTERWORDS:
        words = words[:-1]
    for pattern in (r"()([xyzw])(\d*)", r"(.*?)([xyz])(\d*)", r"(q|quat)(w)()", r"()([xyz])(.+)"):
        for index in reversed(range(len(words))):
            if not (found := re.fullmatch(pattern, words[index])):
                continue
            before = tuple(filter(None, (*words[:index], found[1])))
            after = tuple(filter(None, (found[3], *words[index + 1 :])))
            # Any other word behind the axis may be a unit that we do not know.
            if all(word.isdigit() or _meaning(word).value for word in after):
                is_letter = len(before) == 1 or found[1]
                letter = before[-1].rstrip("0123456789") if is_letter else ""
                is_qualified = any(_meaning(word).value for word in after)
                return (*before, *after), found[2], letter * (len(letter) == 1 and not is_qualified)
    return (), "", ""


def _meaning(word: str) -> Quantity:
    word = word.rstrip("0123456789")
    fitting = (quantity for quantity in Quantity if re.fullmatch(quantity.value, word))
    return next(fitting, Quantity.UNKNOWN)
