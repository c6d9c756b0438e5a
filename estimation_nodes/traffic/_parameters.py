"""Parameters of the traffic monitor."""

from dataclasses import dataclass

from estimation_nodes.core import parameter
from estimation_nodes.inputs import ArrayParameters


@dataclass(frozen=True)
class TrafficParameters(ArrayParameters):
    sensor_spacing: float = parameter(
        0.0,
        "Distance along the road (x) from each sensor to the next, where no array file places "
        "them. At 0, no speeds are measured.",
        "m",
        within=(-100.0, 100.0),
    )
    forward_lane: float = parameter(
        3.5,
        "Position across the road (y) of the lane whose traffic goes forward, along x.",
        "m",
        within=(-100.0, 100.0),
    )
    backward_lane: float = parameter(
        3.5,
        "Position across the road (y) of the lane whose traffic goes backward, against x.",
        "m",
        within=(-100.0, 100.0),
    )
    allowed_direction: str = parameter(
        "both",
        "The direction that vehicles may take; any that takes the other raises a wrong-way alarm.",
        choices=("both", "forward", "backward"),
    )
    max_error_probability: float = parameter(
        0.05,
        "A vehicle's direction is reported as unknown, and raises no alarm, if it is wrong with "
        "a higher probability than this.",
        within=(0.0, 0.5),
    )
    classifier: str = parameter(
        "correlation",
        "How a vehicle's direction is told: by the correlation of the horizontal axes, or by the "
        "likelihood of a passing dipole, which needs the true lanes and `speed_limit`.",
        choices=("correlation", "likelihood"),
    )
    lag: float = parameter(
        0.0,
        "Time shift at which the correlation classifier compares the horizontal axes. At 0, it is "
        "tuned on the passes so far.",
        "s",
        within=(0.0, 10.0),
    )
    speed_limit: float = parameter(
        14.0,
        "The vehicles' speed, as the likelihood classifier assumes it.",
        "m/s",
        within=(0.1, 100.0),
    )
    min_speed: float = parameter(
        2.0,
        "The lowest speed at which passes at different sensors are still taken for one vehicle.",
        "m/s",
        within=(0.1, 100.0),
    )
    threshold: float = parameter(
        5.0,
        "A vehicle is detected when the smoothed field leaves its baseline by this many times as "
        "much as it strays in quiet times.",
        within=(2.0, 1e4),
    )
    min_duration: float = parameter(
        0.05,
        "A disturbance of the field that is shorter than this is not counted as a vehicle.",
        "s",
        within=(0.0, 10.0),
    )
    hold_time: float = parameter(
        0.3,
        "A pass ends once the field has been quiet for this long, but at least for ten readings "
        "and, with one channel, a second. Vehicles that follow more closely count as one.",
        "s",
        within=(0.01, 10.0),
    )
    baseline_time: float = parameter(
        5.0,
        "Time constant with which the baseline and the detection threshold follow the quiet field.",
        "s",
        within=(0.5, 3600.0),
    )
