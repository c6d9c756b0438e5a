"""Where in a sheet the wanted columns are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from operator import eq

from estimation_nodes.core import FluxnavError, Notices
from estimation_nodes.recordings._cells import is_number, is_time, split
from estimation_nodes.recordings._columns import TIME, Column
from estimation_nodes.recordings._headings import (
    FIELD_UNITS,
    SECONDS_PER,
    Heading,
    Quantity,
    parse_heading,
)
from estimation_nodes.recordings._sheet import Header, Sheet

_FRACTIONS = ("nanosec", "nanosecs", "nsec", "nsecs")


@dataclass(frozen=True)
class Place:
    index: int
    unit: str = ""
    heading: Heading | None = None

    def kinship(self, other: "Place") -> int:
        """How many first words their names share, as the parts of one topic do."""
        return sum(takewhile(bool, map(eq, _words(self), _words(other))))

    def __str__(self) -> str:
        return f"'{self.heading.text}'" if self.heading else f"column {self.index + 1}"


@dataclass
class Layout:
    start: int  # how many lines come before the first row
    separator: str
    width: int
    headings: Sequence[Heading] = ()
    places: dict[str, Place] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)  # of columns that several headings fit
    nanoseconds: Place | None = None  # that belong to a time in whole seconds


@dataclass(frozen=True)
class Request:
    required: Sequence[Column]
    optional: Sequence[Column] = ()
    header_is_optional: bool = False

    @property
    def columns(self) -> tuple[Column, ...]:
        return *self.required, *self.optional


def find_layout(sheet: Sheet, request: Request, notices: Notices) -> Layout:
    needed = [column.name for column in request.required]
    closest: Layout | None = None
    has_accelerometer = False
    for header in sheet.headers():
        layout = _under(header, request.columns)
        if all(name in layout.places for name in needed):
            _settle_doubts(layout, needed, sheet, notices)
            _take_units(layout, "".join(sheet.preview[layout.start : layout.start + 1]))
            return layout
        if layout.places and (closest is None or len(layout.places) > len(closest.places)):
            closest = layout
        has_accelerometer |= is_accelerometers(header)
    if request.header_is_optional and not has_accelerometer:
        layout_by_count = _counted_off(sheet, request, notices, closest)
        if layout_by_count:
            return layout_by_count
    missing = [name for name in needed if closest is None or name not in closest.places]
    text = f"{sheet.path} lacks the column(s) {_few(missing)}; its header must name {_few(needed)}"
    if has_accelerometer and any(column.family for column in request.required):
        text += ". Its accelerometer's columns are no magnetic field"
    raise FluxnavError(text)


def is_accelerometers(header: Header) -> bool:
    parts = (item for item in header.headings if item.quantity is Quantity.ACCELERATION)
    return {part.axis for part in parts} >= {"x", "y"}


def is_units_row(cells: Sequence[str]) -> bool:
    units = {parse_heading(f"({cell}").unit for cell in cells}
    return units <= {"", *FIELD_UNITS, *SECONDS_PER}


def _under(header: Header, columns: Sequence[Column]) -> Layout:
    layout = Layout(header.start, header.separator, len(header.headings), header.headings)
    families: dict[str, object] = {}
    for column in columns:
        hits = [
            (hit[0], Place(index, hit[1], heading))
            for index, heading in enumerate(header.headings)
            if (hit := column.match(heading))
            and families.get(column.family, _whose(heading)) == _whose(heading)
        ]
        if not hits:
            continue
        rank = min(rank for rank, _ in hits)
        best = _nearest([place for found, place in hits if found == rank], layout)
        layout.places[column.name] = best[0]
        # The same angle in radians and in degrees leaves no doubt.
        if len({place.unit for place in best}) < len(best) or len({*map(_stem, best)}) > 1:
            layout.doubts[column.name] = " and ".join(map(str, best[:3]))
        if column.family:
            families[column.family] = _whose(header.headings[best[0].index])
    if (time := layout.places.get(TIME.name)) and (words := _words(time))[-1] in ("sec", "secs"):
        for index, heading in enumerate(header.headings):
            if heading.words in [(*words[:-1], fraction) for fraction in _FRACTIONS]:
                layout.nanoseconds = Place(index, "ns", heading)
    return layout


def _whose(heading: Heading) -> object:
    """Equal for the parts of one vector."""
    return heading.stem and (heading.quantity.value or heading.stem)


def _nearest(places: list[Place], layout: Layout) -> list[Place]:
    """Of an IMU's yaw and the odometry's, that which shares its topic with the x already found."""
    if len(places) == 1 or "x" not in layout.places:
        return places
    shared = [place.kinship(layout.places["x"]) for place in places]
    return [place for place, count in zip(places, shared, strict=True) if count == max(shared)]


def _words(place: Place) -> tuple[str, ...]:
    return place.heading.words if place.heading else ()


def _stem(place: Place) -> str:
    return "".join(_words(place)).removesuffix(place.unit)


def _settle_doubts(layout: Layout, needed: Sequence[str], sheet: Sheet, notices: Notices) -> None:
    for name, headings in layout.doubts.items():
        if name in needed or len(set(headings.lower().split(" and "))) == 1:
            raise FluxnavError(
                f"{sheet.path} has two columns named {name}, or like it: {headings}; "
                "rename or remove one"
            )
        notices.warn(f"doubt_{name}", f"Ignored {headings}, as either could be {name}.")
        del layout.places[name]


def _take_units(layout: Layout, line: str) -> None:
    """Loggers often put the units in a row of their own, under the names."""
    cells = split(line, layout.separator)
    units = [parse_heading(f"({cell}").unit for cell in cells]
    is_data = any(re.match(r"\W*\d|\s*#(?i:n/a|nv|\S+[!?])", cell) for cell in cells)
    if is_data or not (any(units) or "-" in line):
        return
    layout.start += 1
    for name, place in layout.places.items():
        stated = "".join(units[place.index : place.index + 1])
        layout.places[name] = Place(place.index, place.unit or stated, place.heading)


def _counted_off(
    sheet: Sheet, request: Request, notices: Notices, closest: Layout | None
) -> Layout | None:
    """Without a header, the columns are taken in order, behind any of times."""
    if (rows := sheet.bare_rows()) is None or sheet.dialect:
        return None
    if closest and closest.width >= rows.width - rows.times and closest.separator == rows.separator:
        return None  # it has a header, which lacks something
    columns = [column for column in request.columns if column is not TIME]
    columns = [column for column in columns if column.family] or columns
    fewest = sum(column is not TIME for column in request.required)
    first_row = split(sheet.preview[rows.start], rows.separator)
    # A coordinate may rise too; so a rising column is a time only where one is wanted or left over.
    is_timed = TIME in request.columns or (rows.width > len(columns) and bool(columns[0].family))
    times = rows.times if is_timed or is_time(first_row[0]) else 0
    if rows.width - times > len(columns):
        raise FluxnavError(
            f"{sheet.path} has {rows.width} columns and no header, so it is open which are "
            f"{_few([column.name for column in columns])}; add a line that names them"
        )
    if rows.width - times < fewest:
        return None
    layout = Layout(rows.start, rows.separator, rows.width)
    for index, column in zip(range(times, rows.width), columns, strict=False):
        layout.places[column.name] = Place(index)
    if times and TIME in request.columns:
        layout.places[TIME.name] = Place(times - 1)
    above = split("".join(sheet.preview[max(rows.start - 1, 0) : rows.start]), rows.separator)
    if len(above) == rows.width > 1 and not any(map(is_number, above)) and all(above):
        if any(parse_heading(cell).quantity.value for cell in above[times:]):
            return None  # they are known, as something else
        names = _few([cell.strip() for cell in above])
        notices.warn(
            "unknown_names", f"Taking the columns in order, as these are unknown: {names}."
        )
    return layout


def _few(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= 40 else [*names[:6], "...", names[-1]])
