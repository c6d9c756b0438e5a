"""Tables of positions: `tracks.csv`, or any with the columns t, x and y."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from estimation_nodes.core import CONFIDENT, FluxnavError, Notices, Positions
from estimation_nodes.recordings._columns import TIME, Column, X, Y, Z
from estimation_nodes.recordings._table import Table

_ID = Column("id", ("id", "trackid", "track", "targetid", "target", "personid", "objectid"), {})
_MOVING = Column("moving", ("moving",), {})
_CONFIDENCE = Column("confidence", ("confidence",), {})
_SPEEDS = {"ms": 1.0, "mps": 1.0, "cms": 1e-2, "mms": 1e-3, "kmh": 1 / 3.6}
_VELOCITY = tuple(Column(f"v{axis}", (f"v{axis}",), _SPEEDS) for axis in "xyz")
_MOST_IDS = 2**32


class PositionTable:
    def __init__(self, path: Path, notices: Notices) -> None:
        self._table = Table(
            path, (TIME, X, Y), notices, optional=(Z, _ID, _MOVING, *_VELOCITY, _CONFIDENCE)
        )
        self._path, self._notices = path, notices
        self.progress = 0.0

    def __iter__(self) -> Iterator[Positions]:
        table, rows = self._table, self._table.read()
        timed = np.abs(rows[:, 0]) < 1e11
        if not timed.all():
            self._notices.warn(
                "row_time",
                f"Skipped {np.sum(~timed)} row(s) without a usable time. To state the time's "
                "unit, name its column t_ms, t_us or t_ns.",
            )
        rows = rows[timed]
        for index in (3, 4, 8):  # z, id and vz, whose columns may be absent or empty
            if np.isnan(rows[:, index]).all():
                rows[:, index] = 0
        ids = rows[:, 4]
        if len(bad := ids[~((ids >= 0) & (ids < _MOST_IDS) & (ids == np.floor(ids)))]):
            raise FluxnavError(
                f"{self._path}: the id {bad[0]:g} is not a whole number from 0 to {_MOST_IDS - 1}"
            )
        if table.has(_ID):  # data sets often list one target after the other
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
        starts = np.flatnonzero(np.diff(rows[:, 0], prepend=np.nan) != 0)
        for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
            self.progress, group = start / len(rows), rows[start:end]
            stamp, group = float(group[0, 0]), group[~(group[:, 9] < CONFIDENT)]
            numbers = group[:, 4].astype(int)
            resting = frozenset(numbers[group[:, 5] == 0].tolist())
            points, velocities = group[:, 1:4], group[:, 6:9]
            yield Positions(stamp, tuple(numbers.tolist()), points, "", resting, velocities)
