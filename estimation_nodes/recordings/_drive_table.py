"""Tables of a drive: time, pose, and the field along the robot's axes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from pathlib import Path

import numpy as np

from estimation_nodes.core import (
    TESLA_PER,
    FluxnavError,
    MagneticField,
    MagneticFieldArray,
    Notices,
    Odometry,
    Record,
)
from estimation_nodes.field import SensorArray
from estimation_nodes.recordings._array_table import sensor_columns
from estimation_nodes.recordings._columns import (
    FIELD,
    QUATERNION,
    RECORDING,
    TIME,
    YAW,
    Column,
    X,
    Y,
    Z,
)
from estimation_nodes.recordings._table import Table

_LONGEST_STEP = 5.0  # s
_WILD_TURN = 1.0  # rad between two rows
_FEWEST_WILD_TURNS, _WILD_SHARE = 10, 0.15  # of all turns; faulty odometry has a few too


class DriveTable:
    """Either half of a row may be empty. A quaternion may stand in for the heading."""

    def __init__(
        self,
        path: Path,
        notices: Notices,
        further: Sequence[Column] = (),
        array: SensorArray | None = None,
    ) -> None:
        """With an `array`, there are three columns for each of its sensors."""
        optional, self._array = (Z, YAW, *QUATERNION, *further), array
        fields = sensor_columns(array.names, array.unit) if array else FIELD
        table = Table(path, (TIME, X, Y, *fields), notices, optional, longest_step=_LONGEST_STEP)
        # An IMU's yaw may stand beside the odometry's quaternion.
        if min(table.kinship(part, X) for part in QUATERNION) > table.kinship(YAW, X):
            table.disregard(YAW)
        elif table.has(YAW):
            table.disregard(*QUATERNION)
        else:
            raise FluxnavError(
                f"{path} lacks the column(s) theta; "
                "its header must name t, x, y, theta (or qx, qy, qz, qw), "
                + ", ".join(column.name for column in fields[:3])
            )
        self._table, self._notices = table, notices
        self._rows: Iterable[Sequence[float]] = table
        self._yaw, self._turns, self._wild_turns = math.nan, 0, 0

    @property
    def progress(self) -> float:
        return self._table.progress

    def __iter__(self) -> Iterator[Record]:
        array, has_yaw = self._array, self._table.has(YAW)
        unit = "" if array else self._table.field_unit
        width = 9 + 3 * (len(array.names) if array else 1)
        for row in self._rows:
            time, x, y, *field, z, yaw, qx, qy, qz, qw = row[:width]
            if not abs(time) < 1e11:
                self._notices.warn(
                    "row_time",
                    f"Skipped a row whose time is {time}. To state the time's unit, "
                    "name its column t_ms, t_us or t_ns.",
                )
                continue
            if array:
                fields = TESLA_PER[array.unit] * np.reshape(field, (-1, 3))
                yield MagneticFieldArray(time, array.names, fields)
            elif not all(map(math.isnan, field)):
                yield MagneticField(time, np.array(field), unit=unit)
            pose = (x, y, yaw) if has_yaw else (x, y, qx, qy, qz, qw)
            if math.isfinite(sum(pose)):
                if has_yaw:
                    self._count_turn(yaw)
                    qx, qy, qz, qw = 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)
                position = np.array([x, y, 0.0 if math.isnan(z) else z])
                yield Odometry(time, position, np.array([qx, qy, qz, qw]))
            elif not all(map(math.isnan, pose)):
                self._notices.warn("odometry_invalid", "Dropped odometry that is not a valid pose.")
        self._look_for_degrees()

    def by_recording(self) -> dict[str, "DriveTable"]:
        """Of a table whose one further column is `recording`; empty if the file lacks that."""
        if not self._table.has(RECORDING):
            return {}
        rows, parts = self._table.read(), {}
        for label, number in self._table.labels.items():
            parts[label] = part = copy(self)
            part._rows = map(np.ndarray.tolist, rows[rows[:, -1] == number])
        return parts

    def _count_turn(self, yaw: float) -> None:
        turn, self._yaw = abs((yaw - self._yaw + math.pi) % math.tau - math.pi), yaw
        self._turns += turn > 0
        self._wild_turns += turn > _WILD_TURN and abs(yaw) > math.tau

    def _look_for_degrees(self) -> None:
        is_wild = self._wild_turns >= max(_FEWEST_WILD_TURNS, _WILD_SHARE * self._turns)
        if is_wild and not self._table.unit(YAW):
            self._notices.warn(
                "degrees",
                "The heading is read in radians, but jumps about as one in degrees would. "
                "If it is, name its column theta_deg.",
            )


def drives_in(
    path: Path, notices: Notices, array: SensorArray | None = None
) -> dict[str, DriveTable]:
    """One for each value of the column `recording`; none without such a column."""
    return DriveTable(path, notices, (RECORDING,), array).by_recording()
