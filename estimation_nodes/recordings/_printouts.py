"""What programs print to a terminal, rewritten line by line as a plain table."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

from estimation_nodes.recordings._cells import SEPARATORS, TIME_OF_DAY, is_number, split
from estimation_nodes.recordings._labelled import Labels

# With its number in the file. None stands for a line that was not understood.
Line: TypeAlias = tuple[int, str | None]
_Lines: TypeAlias = Iterable[tuple[int, str]]
_Rows: TypeAlias = Iterator[tuple[int, list[str] | None]]
Rewriter: TypeAlias = Callable[[_Lines], Iterator[Line]]

_MONITOR_STAMP = re.compile(rf"\s*({TIME_OF_DAY.pattern}) -> ?")
_LOG_STAMP = re.compile(r"\[ ?[A-Z]+\] \[(\d+\.\d+)\](?: \[[^\]]*\])?: ")
_TUPLE = re.compile(r"\s*[(\[]([^()\[\]]*\d[^()\[\]]*)[)\]],?\s*")
_TORN_TUPLE = re.compile(r"\s*[(\[][-+\d.,e ]*\s*|[-+\d.,e ]*[)\]]\s*")
_ECHO_ROW = re.compile(r'[ "]*\d+"?([\t;,])[ "]*\d{1,9}"?\1')
_ECHO_HEADER = 3  # cells
_ECHO_ENTRY = re.compile(r"( *)(\w+):\s*(.*)")
_MOTIONCAL_UNITS = {"Raw": 0.1, "Uni": 1.0}  # µT


def _parts(name: str, axes: str = "xyz") -> list[str]:
    return [f"{name}.{axis}" for axis in axes]


_POSE = [*_parts("position"), *_parts("orientation", "xyzw")]
# `ros2 topic echo --csv` prints no names. By the number of values behind the message's header:
_ECHO_NAMES = {
    3: [*"xyz"],  # Vector3Stamped, PointStamped
    7: _POSE,  # PoseStamped
    12: _parts("magnetic_field"),
    37: [*_parts("orientation", "xyzw"), *[""] * 21, *_parts("linear_acceleration")],  # Imu
    43: _POSE,  # PoseWithCovarianceStamped
    86: ["child_frame_id", *_POSE],  # Odometry
}


def recognise(preview: Sequence[str]) -> tuple[str, Rewriter]:
    """In words, what printed these lines, or nothing for a plain table; and how to rewrite them."""
    lines = [_unstamped(line)[1] for line in preview]
    for tag in _MOTIONCAL_UNITS:
        if any(_motioncal_values(line, tag) for line in lines):
            return "MotionCal's lines", _table(["mx_uT", "my_uT", "mz_uT"], _motioncal, tag)
    if names := _ECHO_NAMES.get((width := _echo_width(lines)) - _ECHO_HEADER):
        names = ["stamp.sec", "stamp.nanosec", "frame_id", *names]
        return "`ros2 topic echo --csv`", _table(names, _echoed_row, (width, len(names)))
    shapes = Counter(tuple(found) for _, found in _messages(enumerate(lines)) if len(found) > 1)
    if shapes.total() > 1:
        names = list(max(shapes, key=lambda shape: (shapes[shape], len(shape))))
        return "echoed messages", _table(names, _echoed_messages, names)
    if (labels := Labels(lines)).names:
        return "labelled numbers", partial(_tabulated, labels.names, labels.rows)
    return "", _plain


def _unstamped(line: str) -> tuple[str, str]:
    """The time that Arduino's serial monitor or a ROS logger puts before a line, and the line."""
    found = _MONITOR_STAMP.match(line) or _LOG_STAMP.match(line)
    return (found[1], line[found.end() :]) if found else ("", line)


def _table(names: Sequence[str], rows: Callable[..., _Rows], details: object) -> Rewriter:
    return partial(_tabulated, names, lambda lines: rows(lines, details))


def _tabulated(
    names: Sequence[str], rows: Callable[[_Lines], _Rows], lines: _Lines
) -> Iterator[Line]:
    stamps: dict[int, str] = {}  # of the lines since the last row

    def unstamped() -> Iterator[tuple[int, str]]:
        for number, line in lines:
            stamps[number], rest = _unstamped(line)
            yield number, rest

    has_begun = False
    for number, cells in rows(unstamped()):
        if cells is None:
            yield from [(number, None)] * has_begun
            continue
        clock = [stamps[number]] if stamps[number] else []
        if not has_begun:
            has_begun, is_stamped = True, bool(clock)
            yield 0, "\t".join([*names, *["clock"] * is_stamped])
        yield number, "\t".join([*cells, *(clock or [""]) * is_stamped])
        for earlier in [earlier for earlier in stamps if earlier < number]:
            del stamps[earlier]


def _plain(lines: _Lines) -> Iterator[Line]:
    """Takes the brackets off tuples, and makes a column of the serial monitor's times."""
    has_begun = False
    for number, line in lines:
        stamp, line = _unstamped(line)
        if found := _TUPLE.fullmatch(line):
            line = found[1]
        elif _TORN_TUPLE.fullmatch(line):
            yield number, None
            continue
        if not (stamp and line.strip()):
            yield number, line
            continue
        separator = next((mark for mark in SEPARATORS if mark in line.strip()), ",")
        if is_number(line.strip().split(separator)[0]):
            has_begun = True
            yield number, stamp + separator + line
        else:
            yield number, None if has_begun else f"clock{separator}{line}"


def _motioncal_values(line: str, tag: str) -> list[str]:
    """Three each of the accelerometer, the gyroscope and the magnetometer, in any cells."""
    name, _, rest = line.replace('"', "").strip().partition(":")
    separator = next((mark for mark in "\t;" if mark in rest.strip()), ",")
    values = rest.strip().rstrip(separator).split(separator)
    # Raw counts are whole, so a spreadsheet's 1.164 has a thousands mark.
    marks = {",", "."} if tag == "Raw" and separator != "," else {","}
    is_plain = all(is_number(value) and marks.isdisjoint(value) for value in values)
    return values if name == tag and len(values) == 9 and is_plain else []


def _motioncal(lines: _Lines, tag: str) -> _Rows:
    for number, line in lines:
        if values := _motioncal_values(line.replace("\u2212", "-"), tag):
            yield number, [f"{float(value) * _MOTIONCAL_UNITS[tag]:.9g}" for value in values[6:]]
        elif line.strip() and not re.match(rf'[\s"]*(?!{tag})\w+:', line):
            yield number, None


def _echo_cells(line: str) -> list[str]:
    """Seconds, nanoseconds, frame and the rest, also as a spreadsheet saves them; else nothing."""
    if not (found := _ECHO_ROW.match(line)):
        return []
    cells = [cell.strip() for cell in split(line.strip().rstrip(found[1]), found[1])]
    return cells if len(cells) > _ECHO_HEADER and not is_number(cells[2]) else []


def _echo_width(lines: Sequence[str]) -> int:
    """Zero if they are no echoed rows, or if a header names their columns."""
    widths = Counter(filter(None, map(len, map(_echo_cells, lines))))
    width = max(widths, key=widths.__getitem__, default=0)
    is_named = any(
        re.match(r"\W*[^\W\d]", line) and len(re.split(r"[\t;,]", line.strip("\t;, \n"))) >= width
        for line in lines
    )
    return 0 if is_named else width


def _echoed_row(lines: _Lines, shape: tuple[int, int]) -> _Rows:
    width, named = shape
    for number, line in lines:
        if len(cells := _echo_cells(line)) == width:
            yield number, cells[:named]
        elif line.strip("\t;, \r\n"):
            yield number, None


def _messages(lines: _Lines) -> Iterator[tuple[int, dict[str, str]]]:
    """The single values of each YAML document, by dotted name. A YAML parser would be slow."""
    entries: dict[str, str] = {}
    parents: list[tuple[int, str]] = []
    for number, line in lines:
        if line.strip() == "---":
            yield number, entries
            entries, parents = {}, []
        elif found := _ECHO_ENTRY.match(line):
            depth, value = len(found[1]), found[3].strip()
            parents = [*(parent for parent in parents if parent[0] < depth), (depth, found[2])]
            if is_number(value) or value in (".nan", "nan"):
                entries[".".join(name for _, name in parents)] = value.replace(".nan", "nan")


def _echoed_messages(lines: _Lines, names: Sequence[str]) -> _Rows:
    for number, entries in _messages(lines):
        if entries:
            is_whole = all(name in entries for name in names)
            yield number, [entries[name] for name in names] if is_whole else None
