"""Cells and numbers as people and spreadsheets write them."""

import csv
import math
import re
from collections.abc import Iterable
from datetime import datetime, timezone

SEPARATORS = ("\t", ";", ",", "|", " ")
TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d)(?:[.,:](\d+))?")
_ABSENT = {"", "-", "--", "na", "n/a", "null", "none"}
# A spreadsheet's error values, in its many languages; and the marks of too narrow a column.
_FAILED_CELL = re.compile(
    r"#(NV|\w/\w|[¡¿]?[\w/]{3,12}[!?]|#{2,}(?=[\t;,|]))(?=\s*([\t;,|]|$)|\s+[-+.\d#])", re.I
)
_NUMBER = re.compile(r"\s*[+\-\u2212]?(\d+([.,]\d+|\.)?|\.\d+)([eE][+-]?\d+)?\s*")
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\xa0": " ", "\u202f": " "})
_GROUPED = r"[+-]?[1-9]\d{0,2}(?:[ '%s]\d{3})+(?:%s\d*)?"
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d+))? ?(Z|[+-]\d\d:\d\d)?")


def split(line: str, separator: str) -> list[str]:
    line = line.rstrip("\r\n")
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(None if separator == " " else separator)


def is_comment(line: str) -> bool:
    """A spreadsheet's error values begin with # too."""
    return line.lstrip().startswith("#") and not _FAILED_CELL.match(line.lstrip())


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_time(cell: str) -> bool:
    """Whether it is a date with a time, or a time of day."""
    return bool(TIME_OF_DAY.fullmatch(cell.strip()) or _ISO_TIME.fullmatch(cell.strip()))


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
    """NaN for an empty cell, seconds since 1970 or midnight for a time; else a ValueError."""
    if mark == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    text = cell.translate(_TIDY).strip().lstrip("'")
    if text.lower() in _ABSENT or _FAILED_CELL.fullmatch(text) or not text.strip("#"):
        return math.nan
    if time := _ISO_TIME.fullmatch(text):
        moment = datetime.fromisoformat(time[1] + (time[3] or "").replace("Z", ""))
        moment = moment.replace(tzinfo=moment.tzinfo or timezone.utc)
        return moment.timestamp() + float(f"0.{time[2] or 0}")
    if time := TIME_OF_DAY.fullmatch(text):
        return 3600 * int(time[1]) + 60 * int(time[2]) + float(f"{time[3]}.{time[4] or 0}")
    other = "," if mark == "." else "."
    if re.fullmatch(_GROUPED % (other, re.escape(mark)), text):
        text = re.sub(f"[ '{other}]", "", text)
    if other in text or "_" in text:
        raise ValueError(text)
    return float(text.replace(mark, "."))
