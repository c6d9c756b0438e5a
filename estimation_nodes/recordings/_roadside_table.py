"""Tables of roadside magnetometers, with any of their axes and perhaps without times."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from estimation_nodes.core import TESLA_PER, FluxnavError, MagneticFieldArray, Notices
from estimation_nodes.field import MOST_SENSORS, SensorArray
from estimation_nodes.recordings._array_table import field_scales, sensor_column
from estimation_nodes.recordings._cells import is_number
from estimation_nodes.recordings._columns import TIME, Column
from estimation_nodes.recordings._headings import Heading, Quantity
from estimation_nodes.recordings._layout import is_accelerometers, is_units_row
from estimation_nodes.recordings._sheet import Header, Sheet
from estimation_nodes.recordings._table import Table

_LONGEST_STEP = 0.5  # s; no vehicle shows at a lower rate
_NAMELESS = "magnetometer"
_Sensors = dict[str, dict[str, Heading]]  # by name and axis


class RoadsideTable:
    """Without an array, the header tells the sensors. An axis without a column reads zero."""

    def __init__(
        self, path: Path, array: SensorArray | None, rate: float | None, notices: Notices
    ) -> None:
        """A `rate` overrides the table's times."""
        sheet, unit = Sheet(path, notices), array.unit if array else "T"
        self._path, self._rate, self._scale = path, rate, TESLA_PER[unit]
        self._notices = notices
        found = {} if array else _in_header(sheet, notices)
        if array:
            sensors = _of_array(sheet, array)
        elif found:
            sensors = {name: _columns(name, axes) for name, axes in found.items()}
        else:
            sensors = {_NAMELESS: _counted(sheet)}
        self._open(sheet, sensors, notices)
        if len(found) > 1 and "a" in found:
            self._judge_a(sheet, sensors, next(iter(found["a"].values())), notices)
        for axes in sensors.values():
            self._table.warn_of_gravity(list(axes.values()))
        if not (rate or self._table.has(TIME)):
            raise FluxnavError(f"{path} has no time column; give its sample rate with --rate")

    @property
    def progress(self) -> float:
        return self._table.progress

    def __iter__(self) -> Iterator[MagneticFieldArray]:
        is_filled = np.zeros(len(self._slots), bool)
        for number, (*values, time) in enumerate(self._table):
            if all(map(math.isnan, values)):  # as in a row of another topic
                continue
            is_filled |= np.isfinite(values)
            fields = np.zeros(3 * len(self._names))
            fields[self._slots] = values
            stamp = number / self._rate if self._rate else time
            yield MagneticFieldArray(stamp, self._names, self._scale * fields.reshape(-1, 3))
        if not is_filled.any():
            raise FluxnavError(f"the field columns of {self._path} are empty")
        self._tell_of_empty(np.array(self._slots)[~is_filled].tolist())

    def _tell_of_empty(self, slots: list[int]) -> None:
        """A sensor is of no use without one of its columns."""
        if not slots:
            return
        text = (
            f"{self._path} has no reading on axis {'xyz'[slots[0] % 3]} of "
            f"'{self._names[slots[0] // 3]}'; delete empty columns to use the other axes"
        )
        if len({slot // 3 for slot in slots}) == len(self._names):
            raise FluxnavError(text)
        self._notices.warn("empty_axis", f"{text}.")

    def _open(self, sheet: Sheet, sensors: dict[str, dict[str, Column]], notices: Notices) -> None:
        if len(sensors) > MOST_SENSORS:
            raise FluxnavError(
                f"{sheet.path} has {len(sensors)} sensors; at most {MOST_SENSORS} are read"
            )
        self._names = tuple(sensors)
        self._slots = [
            3 * number + "xyz".index(axis)
            for number, axes in enumerate(sensors.values())
            for axis in axes
        ]
        columns = [column for axes in sensors.values() for column in axes.values()]
        is_bare = not columns[0].spellings
        self._table = Table(sheet, columns, notices, (TIME,), is_bare, _LONGEST_STEP)
        self._table.keep_to_one_sensor(columns[0])
        if self._rate:
            self._table.disregard(TIME)

    def _judge_a(
        self, sheet: Sheet, sensors: dict[str, dict[str, Column]], first: Heading, notices: Notices
    ) -> None:
        """Beside b, a is the first of two sensors, or an acceleration beside a field."""
        if self._table.is_like_gravity(list(sensors["a"].values())):
            del sensors["a"]
            self._open(sheet, sensors, notices)
            notices.inform("sensor_a", "Left out a, which has an accelerometer's strength.")
        else:
            # ax is an accelerometer's usual name, and a_x a sensor's.
            tell = notices.inform if first.axis in first.words else notices.warn
            tell(
                "sensor_a", "a is taken for a magnetometer; if it is an accelerometer, name it acc."
            )


def _of_array(sheet: Sheet, array: SensorArray) -> dict[str, dict[str, Column]]:
    """The axes that the header has for every sensor; x and y, to be missed, if it has none."""
    wanted = {
        name: {axis: sensor_column(name, axis, array.unit) for axis in "xyz"}
        for name in array.names
    }
    for header in sheet.headers():
        found = {
            name: {
                axis: column
                for axis, column in axes.items()
                if any(map(column.match, header.headings))
            }
            for name, axes in wanted.items()
        }
        if present := {axis for axes in found.values() for axis in axes}:
            # One sensor that lacks an axis is more often a slip than another kind of sensor.
            return {
                name: {axis: axes[axis] for axis in sorted(present & {"x", "y"} or present)}
                | found[name]
                for name, axes in wanted.items()
            }
    return wanted


def _in_header(sheet: Sheet, notices: Notices) -> _Sensors:
    headers = list(sheet.headers())
    for header in headers:
        groups = {name: axes for name, axes in _groups(header).items() if len(axes) > 1}
        if groups and (chosen := _magnetometers(groups, notices)):
            return chosen
    for header in filter(lambda header: _has_rows(sheet, header), headers):
        named = [item for item in header.headings if item.words and not TIME.match(item)]
        # 'index' ends in x too.
        groups = {
            name: axes
            for name, axes in _groups(header).items()
            if all(_is_plainly_axial(heading) for heading in axes.values())
        }
        groups = groups or {
            "_".join(heading.words): {"z": heading}
            for heading in named
            if not heading.axis or len(named) == 1
            if len(named) == 1 or _is_channel(heading)
        }
        if chosen := _magnetometers(groups, notices):
            return chosen
        hint = ", but an accelerometer's" if is_accelerometers(header) else ""
        raise FluxnavError(
            f"{sheet.path} has no header with field columns such as x,y,z or NAME_x,NAME_y{hint}"
        )
    return {}


def _groups(header: Header) -> _Sensors:
    groups: _Sensors = {}
    for heading in header.headings:
        if heading.axis and heading.axis != "w":
            groups.setdefault("_".join(heading.stem), {}).setdefault(heading.axis, heading)
    return groups


def _is_plainly_axial(heading: Heading) -> bool:
    is_apart = any(re.fullmatch(r"[xyz]\d*", word) for word in heading.words)
    return is_apart or heading.quantity is not Quantity.UNKNOWN


def _is_channel(heading: Heading) -> bool:
    pattern = r"[bm]\d*|(ch|channel|s|sensor)\d+"
    return heading.quantity is Quantity.FIELD or bool(re.fullmatch(pattern, heading.plain))


def _has_rows(sheet: Sheet, header: Header) -> bool:
    """Directly under it, or under a row of units."""
    if any(re.search(r"[\t;,|]", item.text.partition("(")[0]) for item in header.headings):
        return False
    rows = sheet.rows(header.start, header.separator)[:2]
    if rows and is_units_row(rows[0]):
        del rows[0]
    return bool(rows) and len(rows[0]) == len(header.headings) and any(map(is_number, rows[0]))


def _magnetometers(groups: _Sensors, notices: Notices) -> _Sensors:
    """Those that are called so; else those with any other name; else bare x, y and z."""
    first = {name: next(iter(axes.values())) for name, axes in groups.items()}
    letters = {heading.letter for heading in first.values()} - {""}
    are_names = bool(letters - {*"abghmpqvw"}) or (letters >= {"a", "b"} and "m" not in letters)
    if letters >= {"a", "g"} and "f" not in letters:  # an IMU's, and no run of the alphabet
        are_names = False
    kinds = {
        name: heading.named_quantity if are_names else heading.quantity
        for name, heading in first.items()
    }
    magnetic = [name for name in groups if kinds[name] is Quantity.FIELD]
    unknown = [name for name in groups if name and kinds[name] is Quantity.UNKNOWN]
    # Beside named sensors, a bare x and y are a position.
    chosen = magnetic or unknown or [name for name in groups if not name]
    if not chosen:  # a, p1 or point2 may be a sensor's name, where nothing else is one
        chosen = [
            name
            for name, heading in first.items()
            if heading.named_quantity in (Quantity.UNKNOWN, Quantity.POSITION)
            and heading.axis in heading.words
        ]
        if chosen:
            notices.warn("sensors", f"Taking {', '.join(chosen)} for magnetometers. Is that right?")
    elif magnetic and unknown:
        notices.warn(
            "sensors", f"Left out {', '.join(unknown)}; to use them, name them in an array file."
        )
    return {name or _NAMELESS: groups[name] for name in sorted(chosen, key=_natural_order)}


def _natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _columns(name: str, axes: dict[str, Heading]) -> dict[str, Column]:
    prefix = "" if name == _NAMELESS else f"{name}_"
    return {
        axis: Column(prefix + axis, (axes[axis].plain,), field_scales("T")) for axis in sorted(axes)
    }


def _counted(sheet: Sheet) -> dict[str, Column]:
    """Without a header: one channel, or the axes of one sensor."""
    if (rows := sheet.bare_rows()) is None:
        raise FluxnavError(f"{sheet.path} has no rows of numbers under field columns such as x,y,z")
    axes = {1: "z", 2: "xy"}.get(rows.width - rows.times, "xyz")
    return {axis: Column(axis, (), {}) for axis in axes}
