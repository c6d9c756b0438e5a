"""Tables with three columns, or two, for each of several magnetometers."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from estimation_nodes.core import TESLA_PER, FluxnavError, MagneticFieldArray, Notices, open_text
from estimation_nodes.recordings._cells import split_heading
from estimation_nodes.recordings._columns import FIELD_UNITS, TIME, Column
from estimation_nodes.recordings._table import Table

_PREVIEW = 1 << 16  # characters


class ArrayTable:
    """A sensor's columns are NAME_x, NAME_y and NAME_z, or xNAME and so on."""

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        unit: str,
        notices: Notices,
        rate: float | None = None,
        needs_z: bool = True,
    ) -> None:
        """`unit` holds where the header states none. With a `rate`, rows need no time."""
        self._names = tuple(name or "magnetometer" for name in names)
        self._scale, self._rate = TESLA_PER[unit], rate
        fields = [_column(name, axis, unit) for name in names for axis in "xyz"]
        required = [column for column in fields if needs_z or not column.name.endswith("z")]
        required += [] if rate is not None else [TIME]
        optional = [column for column in (*fields, TIME) if column not in required]
        self._table = Table(path, required, notices, optional)
        if not (rate or self._table.has(TIME)):
            raise FluxnavError(f"{path} has no time column; give its sample rate with --rate")
        order = [*required, *optional]
        self._time, self._fields = order.index(TIME), [order.index(column) for column in fields]
        self._absent = [not self._table.has(column) for column in fields]

    @property
    def progress(self) -> float:
        return self._table.progress

    def __iter__(self) -> Iterator[MagneticFieldArray]:
        for number, row in enumerate(self._table):
            fields = np.where(self._absent, 0.0, np.take(row, self._fields)) * self._scale
            stamp = number / self._rate if self._rate else row[self._time]
            yield MagneticFieldArray(stamp, self._names, fields.reshape(-1, 3))


def sensor_names(path: Path) -> tuple[str, ...]:
    """Those for which the table's header has an x and a y column, in the order of their names."""
    with open_text(path) as file:
        lines = file.read(_PREVIEW).splitlines()
    for line in islice(lines, 500):
        cells = re.split(r"[\t;,|]" if re.search(r"[\t;,|]", line) else " ", line)
        headings = [split_heading(cell)[0] for cell in cells]
        headings = [re.sub(f"_({'|'.join(FIELD_UNITS)})$", "", heading) for heading in headings]
        names = [
            found[1] or found[2] or ""
            for heading in headings
            if (found := re.fullmatch(r"(?:(\w*?)_?x|x_?(\d+))", heading))
            and re.sub(r"x(?=_?\d*$)", "y", heading) in headings
        ]
        if names:
            # Beside named sensors, a bare x and y are a position.
            return tuple(sorted(set(names) - {""} or {""}, key=_natural_order))
    raise FluxnavError(f"{path} has no header with field columns such as x,y,z or NAME_x,NAME_y")


def _natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _column(name: str, axis: str, unit: str) -> Column:
    plain = split_heading(name)[0].replace("_", "")
    scales = {
        spelling: TESLA_PER[stated or unit] / TESLA_PER[unit]
        for spelling, stated in FIELD_UNITS.items()
    }
    return Column(f"{name}_{axis}".lstrip("_"), (plain + axis, axis + plain), scales)
