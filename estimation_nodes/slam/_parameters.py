"""Parameters of magnetic SLAM. The defaults suit a wheeled robot and need no tuning."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, parameter
from estimation_nodes.inputs import MotionParameters
from estimation_nodes.slam import _calibration


@dataclass(frozen=True)
class SlamParameters(MotionParameters):
    mode: str = parameter(
        "slam",
        "`mapping` takes poses from another SLAM's map frame on /tf and broadcasts nothing.",
        choices=("slam", "mapping"),
    )
    map_frame: str = parameter("map", "The frame of the map and of all results.")
    odom_frame: str = parameter("", "If empty, the odometry's frame, or `odom`.")
    base_frame: str = parameter(
        "", "If empty, the odometry's child frame, or `base_footprint` or `base_link` on /tf."
    )
    minimum_travel_distance: float = parameter(0.1, "Between keyframes.", "m", within=(0.05, 1.0))
    minimum_travel_heading: float = parameter(0.3, "Between keyframes.", "rad", within=(0.05, 1.5))

    soft_iron: float = parameter(
        0.02, "Expected size of the distortion and tilt that are estimated.", within=(0.0, 0.3)
    )
    mount_error: float = parameter(
        0.03, "The same for the sensor's position.", "m", within=(0.0, 1.0)
    )
    field_noise: float = parameter(
        0.1, "Least noise assumed in a reading; more is learned.", "µT", within=(0.02, 50.0)
    )
    pass_noise: float = parameter(
        0.1, "Least disagreement assumed between two passes.", "µT", within=(0.02, 50.0)
    )

    do_loop_closing: bool = parameter(True, "Match field sequences along the path.")
    loop_length: float = parameter(5.0, "Length of a matched sequence.", "m", within=(2.0, 30.0))
    loop_deviation: float = parameter(
        0.2, "How closely two matching passes coincide.", "m", within=(0.02, 2.0)
    )

    map_file_name: str = parameter("", "A map to load and continue at start.")
    map_start_pose__x: float = parameter(0.0, "Where the robot starts in that map.", "m")
    map_start_pose__y: float = parameter(0.0, "Where the robot starts in that map.", "m")
    map_start_pose__yaw: float = parameter(0.0, "Where the robot starts in that map.", "rad")
    map_directory: str = parameter(
        "~/.ros/fluxnav", "Node only: the one folder in which maps are saved and loaded."
    )
    map_name: str = parameter("map", "Node only: the name saved at shutdown; if empty, none is.")
    resolution: float = parameter(0.1, "Of the grids that are shown.", "m", within=(0.02, 5.0))
    map_update_interval: float = parameter(
        5.0, "Node only: between displays of the map and path.", "s", within=(0.1, 3600.0)
    )
    transform_publish_period: float = parameter(
        0.05, "Node only: of map -> odom; 0 turns it off.", "s", within=(0.0, 10.0)
    )
    transform_timeout: float = parameter(
        0.2, "Node only: by which map -> odom is post-dated.", "s", within=(0.0, 10.0)
    )


def calibration_spread(parameters: SlamParameters, map_is_loaded: bool) -> Array:
    """Prior standard deviations of the calibration vector."""
    spread = np.empty(_calibration.SIZE)
    spread[_calibration.DRIFT] = (
        parameters.drift_per_metre,
        parameters.drift_per_second,
        parameters.turn_scale_error,
    )
    spread[_calibration.BIAS] = parameters.hard_iron * np.array([1, 1, map_is_loaded])
    spread[_calibration.SOFT_IRON] = parameters.soft_iron
    spread[_calibration.OFFSET] = parameters.mount_error
    spread[_calibration.LEAD] = 0.1
    spread[_calibration.MEAN] = 100.0
    return np.maximum(spread, 1e-6)
