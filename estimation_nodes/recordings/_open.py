"""Open whatever the user names as INPUT."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from estimation_nodes.core import (
    FluxnavError,
    Input,
    MagneticField,
    Notices,
    Odometry,
    Positions,
    Record,
    file_watch,
)
from estimation_nodes.recordings._columns import FIELD, TIME, YAW, X, Y, Z
from estimation_nodes.recordings._position_table import PositionTable
from estimation_nodes.recordings._table import Table


class Recording(Protocol):
    @property
    def progress(self) -> float:
        """From 0 to 1."""

    def __iter__(self) -> Iterator[Record]: ...


def is_bag(path: Path) -> bool:
    if not path.exists():
        raise FluxnavError(f"{path} does not exist")
    return path.is_dir() or path.suffix in (".bag", ".db3", ".mcap") or path.name == "metadata.yaml"


def open_recording(
    path: Path, inputs: Sequence[Input], parameters: Any, notices: Notices
) -> Recording:
    if not is_bag(path):
        wants_positions = any(wanted.record is Positions for wanted in inputs)
        return (PositionTable if wants_positions else _DriveTable)(path, notices)
    # Imported late: tables must work where only rosdep has installed, which leaves out rosbags.
    from estimation_nodes.recordings._bag import BagRecording

    bag = path.parent if path.name == "metadata.yaml" else path
    file_watch().read.add(bag)
    return BagRecording(bag, inputs, parameters, notices)


class _DriveTable:
    """Rows of time, planar pose and body-frame field. Either half of a row may be empty."""

    def __init__(self, path: Path, notices: Notices) -> None:
        self._table = Table(path, (TIME, X, Y, YAW, *FIELD), notices, optional=(Z,))
        self._notices = notices

    @property
    def progress(self) -> float:
        return self._table.progress

    def __iter__(self) -> Iterator[Record]:
        unit = self._table.field_unit
        for time, x, y, yaw, *field, z in self._table:
            if not abs(time) < 1e11:
                self._notices.warn(
                    "row_time",
                    f"Skipped a row whose time is {time}. Time is in seconds, unless the header "
                    "says otherwise, as in t_ms or t_ns.",
                )
                continue
            if not all(map(math.isnan, field)):
                yield MagneticField(time, np.array(field), unit=unit)
            if math.isfinite(x + y + yaw):
                orientation = np.array([0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)])
                yield Odometry(time, np.array([x, y, 0.0 if math.isnan(z) else z]), orientation)
            elif not all(map(math.isnan, (x, y, yaw))):
                self._notices.warn("odometry_invalid", "Dropped odometry that is not a valid pose.")
