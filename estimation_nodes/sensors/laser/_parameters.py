"""The laser's parameters."""

from dataclasses import dataclass

from estimation_nodes.core import Parameters, parameter


@dataclass(frozen=True)
class LaserParameters(Parameters):
    scan_topic: str = parameter(
        "", "A sensor_msgs/LaserScan to match, for a sharper pose and an occupancy grid."
    )
    max_laser_range: float = parameter(
        15.0, "Returns beyond this are left out of scan matching.", "m", within=(1.0, 100.0)
    )


@dataclass(frozen=True)
class LaserSlamParameters(LaserParameters):
    occupancy_resolution: float = parameter(
        0.05, "Cell size of a new occupancy grid.", "m", within=(0.02, 0.2)
    )
