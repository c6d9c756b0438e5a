"""Parameters of the traffic monitor."""

from dataclasses import dataclass

from estimation_nodes.core import parameter
from estimation_nodes.inputs import ArrayParameters


@dataclass(frozen=True)
class TrafficParameters(ArrayParameters):
    sensor_spacing: float = parameter(
        0.0,
        "Without an array file: along x, from each sensor to the next. 0 gives no speeds.",
        "m",
        within=(-100.0, 100.0),
    )
    forward_lane: float = parameter(
        3.5, "The y of traffic that goes along x.", "m", within=(-100.0, 100.0)
    )
    backward_lane: float = parameter(
        3.5, "The y of traffic that goes against x.", "m", within=(-100.0, 100.0)
    )
    allowed_direction: str = parameter(
        "both", "The other one is the wrong way.", choices=("both", "forward", "backward")
    )
    max_error_probability: float = parameter(
        0.05, "A less certain direction is unknown, and raises no alarm.", within=(0.0, 0.5)
    )
    classifier: str = parameter(
        "correlation",
        "The likelihood test needs the true lanes and `speed_limit`.",
        choices=("correlation", "likelihood"),
    )
    lag: float = parameter(
        0.0, "Of the correlation; 0 tunes it on the passes so far.", "s", within=(0.0, 10.0)
    )
    speed_limit: float = parameter(
        14.0, "The speed that the likelihood test assumes.", "m/s", within=(0.1, 100.0)
    )
    min_speed: float = parameter(
        2.0,
        "Bounds the time that a vehicle takes from one sensor to another.",
        "m/s",
        within=(0.1, 100.0),
    )
    threshold: float = parameter(
        5.0,
        "For a vehicle, in multiples of the field's straying in quiet times.",
        within=(2.0, 1e4),
    )
    min_duration: float = parameter(
        0.05, "Shorter disturbances are no vehicles.", "s", within=(0.0, 10.0)
    )
    hold_time: float = parameter(
        0.3, "Of quiet that ends a pass; closer vehicles count as one.", "s", within=(0.01, 10.0)
    )
    baseline_time: float = parameter(
        5.0, "With which baseline and threshold follow the quiet field.", "s", within=(0.5, 3600.0)
    )
