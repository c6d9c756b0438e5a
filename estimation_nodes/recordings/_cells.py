"""Column names and numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timezone

_ABSENT = {"", "-", "--", "na", "n/a", "#n/a", "null", "none"}
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\xa0": " ", "\u202f": " "})
_GROUPED = r"[+-]?[1-9]\d{0,2}(?:[ '%s]\d{3})+(?:%s\d*)?"
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d+))? ?(Z|[+-]\d\d:\d\d)?")


def split_heading(heading: str) -> tuple[str, str]:
    """'Mag X (µT)' gives ('mag_x', 'ut')."""
    text = unicodedata.normalize("NFKC", heading).lower().replace("\u03bc", "u").replace("°", "deg")
    name, _, unit = re.sub(r"[\[{/]", "(", text).partition("(")
    return "_".join(re.findall(r"[^\W_]+", name)), "".join(re.findall(r"\w+", unit))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """By the vote of the cells that cannot be grouped thousands. None if that leaves it open."""
    votes, doubtful = {".": 0, ",": 0}, False
    for cell in cells:
        if found := re.fullmatch(r"\s*[+\-\u2212]?([\d.,' \xa0]*)([.,])(\d+)([eE].*)?\s*", cell):
            whole, mark, fraction, exponent = found.groups()
            if exponent or len(fraction) != 3 or not re.fullmatch(r"[1-9]\d{0,2}", whole):
                votes[mark] += mark not in whole
            else:
                doubtful |= mark == ","
    if doubtful and not any(votes.values()):
        return None
    return "," if votes[","] > votes["."] else "."


def parse_number(cell: str, mark: str) -> float:
    """NaN for an empty cell, seconds since 1970 for an ISO time; raises ValueError otherwise."""
    if mark == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    text = cell.translate(_TIDY).strip().lstrip("'")
    if text.lower() in _ABSENT:
        return math.nan
    if time := _ISO_TIME.fullmatch(text):
        moment = datetime.fromisoformat(time[1] + (time[3] or "").replace("Z", ""))
        moment = moment.replace(tzinfo=moment.tzinfo or timezone.utc)
        return moment.timestamp() + float(f"0.{time[2] or 0}")
    other = "," if mark == "." else "."
    if re.fullmatch(_GROUPED % (other, re.escape(mark)), text):
        text = re.sub(f"[ '{other}]", "", text)
    if other in text or "_" in text:
        raise ValueError(text)
    return float(text.replace(mark, "."))
