"""What estimators are fed. Stamps are seconds, units SI, quaternions (x, y, z, w)."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from estimation_nodes.core._geometry import Array, move

CONFIDENT = 0.5  # the confidence from which a track is taken for a real target
_OCCUPIED = 65  # per cent, as map_server has it


@dataclass(frozen=True, slots=True)
class Odometry:
    """The pose of `child_frame` in `frame`."""

    stamp: float
    position: Array
    orientation: Array
    frame: str = ""
    child_frame: str = ""


@dataclass(frozen=True, slots=True)
class MagneticField:
    """One reading along the axes of `frame`; an empty frame means the robot's base.

    `field` should be in tesla. Sources often get that wrong, so estimators check its strength,
    unless the source states a `unit`. `topic` tells apart sensors that share a frame.
    """

    stamp: float
    field: Array
    frame: str = ""
    unit: str = ""
    topic: str = ""


@dataclass(frozen=True, slots=True)
class MagneticFieldArray:
    """Simultaneous readings, a row per name, each along its sensor's own axes.

    A sensor that did not answer reads NaN. `fields` is in tesla unless a `unit` is stated.
    """

    stamp: float
    names: tuple[str, ...]
    fields: Array
    saturated: frozenset[str] = frozenset()
    frame: str = ""
    unit: str = ""


@dataclass(frozen=True, slots=True)
class Tilt:
    """The direction opposite to gravity, along the axes of `frame`."""

    stamp: float
    up: Array
    frame: str = ""


@dataclass(frozen=True, slots=True)
class Scan:
    """A 2D laser scan, with the fields and special values of sensor_msgs/LaserScan (REP 117)."""

    stamp: float
    ranges: Array
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    time_increment: float = 0.0
    frame: str = ""


@dataclass(frozen=True, slots=True)
class OccupancyGrid:
    """As nav_msgs/OccupancyGrid: `cells[row, column]` is from 0 to 100, or -1 for unknown.

    `origin` is the planar pose in `frame` of the first cell's corner. Rows follow its y axis.
    """

    stamp: float
    cells: Array
    resolution: float
    origin: Array
    frame: str = ""

    @property
    def is_occupied(self) -> Array:
        return self.cells >= _OCCUPIED

    def occupied_points(self) -> Array:
        """The centres of the occupied cells."""
        return move(self.origin, (np.argwhere(self.is_occupied)[:, ::-1] + 0.5) * self.resolution)


@dataclass(frozen=True, slots=True)
class Transform:
    """The pose of `child_frame` in `frame`; a static one holds at all times."""

    stamp: float
    position: Array
    orientation: Array
    frame: str
    child_frame: str
    static: bool = False


@dataclass(frozen=True, slots=True)
class Positions:
    """Where targets are: a row (x, y, z) of `points` for each of `ids`.

    Those whose ids are in `resting` are known to stand still. `velocities` are a tracker's.
    """

    stamp: float
    ids: tuple[int, ...]
    points: Array
    frame: str = ""
    resting: frozenset[int] = frozenset()
    velocities: Array | None = None


@dataclass(frozen=True, slots=True)
class Image:
    """Grey `pixels` from 0 to 1, the top row first."""

    stamp: float
    pixels: Array


@dataclass(frozen=True, slots=True)
class Command:
    stamp: float
    values: Array


Record: TypeAlias = (
    Odometry
    | MagneticField
    | MagneticFieldArray
    | Tilt
    | Scan
    | OccupancyGrid
    | Transform
    | Positions
    | Image
    | Command
)
