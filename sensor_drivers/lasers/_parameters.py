"""The parameters of `laser_driver`."""

from dataclasses import dataclass

from estimation_nodes.core import FluxnavError, parameter, parse_sectors
from sensor_drivers.core import DriverParameters


@dataclass(frozen=True)
class LaserParameters(DriverParameters):
    frame_id: str = parameter("laser", "The frame in which the scans are published.")
    scan_topic: str = parameter("scan", "The topic of the sensor_msgs/LaserScan output.")
    bins: int = parameter(
        0,
        "Beams in each scan; 0 takes the number that suits the model and its scan mode.",
        within=(0, 20_000),
    )
    beam_order: str = parameter(
        "angle",
        "Whether the beams of a scan are ordered by rising angle or by rising time.",
        choices=("angle", "time"),
    )
    range_min: float = parameter(
        0.0,
        "Returns nearer than this become -inf; 0 takes the model's limit.",
        "m",
        within=(0, 1000),
    )
    range_max: float = parameter(
        0.0,
        "Returns farther than this become +inf; 0 takes the model's limit.",
        "m",
        within=(0, 1000),
    )
    angle_masks: str = parameter(
        "",
        "Sectors of the scan to blank, each counter-clockwise, as in `0.5 to 0.7, 2.8 to -2.8`.",
        "rad",
    )
    scan_mode: str = parameter(
        "",
        "An RPLIDAR's scan mode, such as `standard`, `boost` or `typical`, which is the device's "
        "own choice. Empty means `standard` on an A1, A2 or C1, and `typical` on the others.",
    )
    near_filter: bool = parameter(
        False,
        "Blanks an LD06's or LD19's isolated or dim returns within 5 m, as LDROBOT's driver does.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bins == 1:
            raise FluxnavError("parameter bins is 1; a scan needs at least 2")
        if 0 < self.range_max <= self.range_min:
            raise FluxnavError("range_max must be above range_min")
        self.masks()

    def masks(self) -> list[tuple[float, float]]:
        """The start and the width of each."""
        return parse_sectors("angle_masks", self.angle_masks)
