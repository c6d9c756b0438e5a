"""Parameters of SLAM apart from its sensors. The defaults suit a wheeled robot."""

from dataclasses import dataclass

from estimation_nodes.core import parameter
from estimation_nodes.inputs import MotionParameters


@dataclass(frozen=True)
class SlamParameters(MotionParameters):
    mode: str = parameter(
        "slam",
        "`mapping` takes poses from another SLAM's map frame on /tf and broadcasts nothing.",
        choices=("slam", "mapping"),
    )
    map_frame: str = parameter("map", "The frame of the map and of all results.")
    odom_frame: str = parameter(
        "", "The odometry frame. If empty, that of its messages, or `odom`."
    )
    base_frame: str = parameter(
        "", "The robot's frame. If empty, the odometry's child, `base_footprint` or `base_link`."
    )
    minimum_travel_distance: float = parameter(
        0.1,
        "Distance from one keyframe to the next; up to three times this on known ground.",
        "m",
        within=(0.05, 1.0),
    )
    minimum_travel_heading: float = parameter(
        0.3, "Turn from one keyframe to the next.", "rad", within=(0.05, 1.5)
    )

    do_loop_closing: bool = parameter(
        True, "Close loops by looking for the latest metres of path in the map."
    )
    loop_length: float = parameter(
        5.0, "Length of the path that is matched to close a loop.", "m", within=(2.0, 30.0)
    )
    loop_deviation: float = parameter(
        0.2, "How closely the two passes of a loop closure coincide.", "m", within=(0.02, 2.0)
    )

    map_file_name: str = parameter("", "A map to continue, once the robot has been found in it.")
    map_start_pose__x: float = parameter(
        0.0, "The robot's x at start in the map of `map_file_name`; checked, not believed.", "m"
    )
    map_start_pose__y: float = parameter(
        0.0, "The robot's y at start in the map of `map_file_name`; checked, not believed.", "m"
    )
    map_start_pose__yaw: float = parameter(
        0.0, "The robot's yaw at start in the map of `map_file_name`; checked, not believed.", "rad"
    )
    map_directory: str = parameter(
        "~/.ros/fluxnav", "Node only: the one folder in which maps are saved and loaded."
    )
    map_name: str = parameter(
        "map", "Node only: the name of the map saved at shutdown; if empty, none is."
    )
    resolution: float = parameter(
        0.1, "Cell size of the grids that show the map.", "m", within=(0.02, 5.0)
    )
    map_update_interval: float = parameter(
        5.0,
        "Node only: time between displays of the map and path. A map that is costly to draw is "
        "shown only every second or third time.",
        "s",
        within=(0.1, 3600.0),
    )
    transform_publish_period: float = parameter(
        0.05,
        "Node only: time between broadcasts of map -> odom; 0 for none.",
        "s",
        within=(0.0, 10.0),
    )
    transform_timeout: float = parameter(
        0.2, "Node only: time by which map -> odom is post-dated.", "s", within=(0.0, 10.0)
    )
    autosave_period: float = parameter(
        60.0,
        "Node only: time between saves to NAME.autosave.npz in `map_directory`; 0 for never.",
        "s",
        within=(0.0, 86_400.0),
    )
    resume: bool = parameter(
        False, "Node only: continue the newest save of `map_name` in `map_directory`, if any."
    )
