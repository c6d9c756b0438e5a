"""The parameters of `laser_driver`."""

import math
from dataclasses import dataclass

from estimation_nodes.core import FluxnavError, parameter
from sensor_drivers.core import DriverParameters, items

_HALF_TURN = 3.15  # π, however it was rounded


@dataclass(frozen=True)
class LaserParameters(DriverParameters):
    frame_id: str = parameter("laser", "The frame of the scans.")
    scan_topic: str = parameter("scan", "The sensor_msgs/LaserScan output.")
    bins: int = parameter(0, "Beams in each scan; 0 takes the model's.", within=(0, 20_000))
    beam_order: str = parameter(
        "angle", "Which of the two rises along a scan.", choices=("angle", "time")
    )
    range_min: float = parameter(
        0.0, "Nearer returns become -inf; 0 takes the model's.", "m", within=(0, 1000)
    )
    range_max: float = parameter(
        0.0, "Farther returns become +inf; 0 takes the model's.", "m", within=(0, 1000)
    )
    angle_masks: str = parameter(
        "", "Sectors to blank, counter-clockwise, as in `0.5 to 0.7, 2.8 to -2.8`.", "rad"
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
        return [_mask(item) for item in items(self.angle_masks)]


def _mask(text: str) -> tuple[float, float]:
    try:
        start, end = map(float, text.split("to"))
    except ValueError:
        raise FluxnavError(f"angle_masks: write '{text}' as 'START to END'") from None
    if not (abs(start) < _HALF_TURN and abs(end) < _HALF_TURN):
        raise FluxnavError(f"angle_masks: '{text}' must be in radians, from -3.14 to 3.14")
    return start, end - start if end >= start else max(end - start + 2 * math.pi, 0.0)
