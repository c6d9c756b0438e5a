"""Units of magnetic field, and telling them apart by the strength of Earth's."""

import math
import re
import unicodedata

from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._notices import Notices

MICROTESLA = 1e-6
TESLA_PER = {"T": 1.0, "mT": 1e-3, "G": 1e-4, "uT": 1e-6, "mG": 1e-7, "nT": 1e-9}
_INFERABLE = ("T", "G", "uT", "nT")  # mT and mG lie too close to these
_EARTH = 50e-6
_PLAUSIBLE = (10e-6, 250e-6)  # Earth's 25 to 65 µT, give or take steel and hard iron
_ABBREVIATIONS = {
    "micro|\u03bc|mu(?=t)": "u",
    "milli": "m",
    "nano": "n",
    "teslas?": "t",
    "gauss|gs$": "g",
    r"[\s_-]": "",
}


def named_unit(typed: str) -> str:
    """The key of `TESLA_PER` for a symbol or a name, such as µT, microtesla or mGauss."""
    # Case folding turns the micro sign into the Greek letter.
    plain = unicodedata.normalize("NFKC", typed).casefold()
    for pattern, short in _ABBREVIATIONS.items():
        plain = re.sub(pattern, short, plain)
    for unit in TESLA_PER:
        if plain == unit.lower():
            return unit
    raise FluxnavError(f"'unit' is '{typed}'; choose from {', '.join(TESLA_PER)}")


def field_unit(strength: float, stated: str, notices: Notices) -> str:
    """The unit of readings of this typical strength: `stated`, unless that is empty or 'auto'."""
    unit = stated
    if unit not in TESLA_PER:
        unit = min(_INFERABLE, key=lambda name: abs(math.log(strength * TESLA_PER[name] / _EARTH)))
    tesla = strength * TESLA_PER[unit]
    if not _PLAUSIBLE[0] <= tesla <= _PLAUSIBLE[1]:
        notices.warn(
            "field_unit",
            f"Read as {unit}, the field is {tesla / MICROTESLA:.3g} uT, "
            "but Earth's is 25 to 65 uT. Set field_unit, or field_scale for raw counts.",
        )
    elif unit not in (stated, "T"):
        notices.inform("field_unit", f"The field is in {unit}, judging by its strength.")
    return unit
