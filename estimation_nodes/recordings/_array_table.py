"""Tables with a column for each axis of each of several magnetometers."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from estimation_nodes.core import TESLA_PER, MagneticFieldArray, Notices
from estimation_nodes.recordings._columns import TIME, Column
from estimation_nodes.recordings._headings import FIELD_UNITS, Heading, Quantity, parse_heading
from estimation_nodes.recordings._table import Table


class ArrayTable:
    """A sensor's columns are NAME_x, NAME_y and NAME_z, or xNAME and so on."""

    def __init__(self, path: Path, names: Sequence[str], unit: str, notices: Notices) -> None:
        """`unit` holds where the header states none."""
        self._table = Table(path, (*sensor_columns(names, unit), TIME), notices)
        self._names, self._scale = tuple(names), TESLA_PER[unit]

    @property
    def progress(self) -> float:
        return self._table.progress

    def __iter__(self) -> Iterator[MagneticFieldArray]:
        for *fields, stamp in self._table:
            yield MagneticFieldArray(stamp, self._names, self._scale * np.reshape(fields, (-1, 3)))


def sensor_columns(names: Sequence[str], unit: str) -> tuple[Column, ...]:
    return tuple(sensor_column(name, axis, unit) for name in names for axis in "xyz")


def sensor_column(name: str, axis: str, unit: str) -> Column:
    plain = parse_heading(name).plain
    return Column(
        f"{name}_{axis}",
        (plain + axis, axis + plain),
        field_scales(unit),
        (partial(_is_named, plain, axis), partial(_is_under, parse_heading(name).words, axis)),
    )


def field_scales(unit: str) -> dict[str, float]:
    """From each unit that a header may state, to this one."""
    return {
        spelling: TESLA_PER[stated or unit] / TESLA_PER[unit]
        for spelling, stated in FIELD_UNITS.items()
    }


def _is_named(plain: str, axis: str, heading: Heading) -> bool:
    """As Bx1 is b1's."""
    return heading.axis == axis and "".join(heading.stem) == plain


def _is_under(name: tuple[str, ...], axis: str, heading: Heading) -> bool:
    """As /board/left/mag/magnetic_field/x is left's."""
    if heading.axis != axis or heading.quantity is not Quantity.FIELD:
        return False
    stem = heading.stem
    return any(stem[start : start + len(name)] == name for start in range(len(stem)))
