"""Parameters of the localizer, under amcl's names where amcl has one."""

from dataclasses import dataclass

from estimation_nodes.core import FluxnavError, parameter
from estimation_nodes.inputs import MotionParameters


@dataclass(frozen=True)
class LocalizerParameters(MotionParameters):
    map_file_name: str = parameter("", "The map to localize in.")
    floor: int = parameter(
        -1,
        "The floor of a 3D map, from 0 for the lowest; -1 if there is only one.",
        within=(-1, 1000),
    )
    global_frame_id: str = parameter("map", "The frame of the map and of all results.")
    odom_frame_id: str = parameter(
        "", "The odometry frame. If empty, that of its messages, or `odom`."
    )
    base_frame_id: str = parameter(
        "", "The robot's frame. If empty, the odometry's child, `base_footprint` or `base_link`."
    )
    set_initial_pose: bool = parameter(False, "Start at `initial_pose` instead of searching.")
    initial_pose__x: float = parameter(
        0.0, "The robot's x in the map, for `set_initial_pose`.", "m", within=(-1e9, 1e9)
    )
    initial_pose__y: float = parameter(
        0.0, "The robot's y in the map, for `set_initial_pose`.", "m", within=(-1e9, 1e9)
    )
    initial_pose__yaw: float = parameter(
        0.0, "The robot's yaw in the map, for `set_initial_pose`.", "rad"
    )
    min_particles: int = parameter(
        1500, "The most hypotheses that are kept while the pose is in doubt.", within=(100, 100_000)
    )
    max_particles: int = parameter(
        150_000,
        "Poses that each sensor's search tries per update.",
        within=(100, 2_000_000),
    )
    update_min_d: float = parameter(
        0.1, "Distance from one filter update to the next.", "m", within=(0.05, 1.0)
    )
    update_min_a: float = parameter(
        0.3, "Turn from one filter update to the next.", "rad", within=(0.05, 1.5)
    )
    random_seed: int = parameter(
        0,
        "Seeds the hypotheses around a loose pose; the same seed repeats a replay.",
        within=(0, 2**31 - 1),
    )
    tf_broadcast: bool = parameter(True, "Node only: broadcast map -> odom.")
    transform_tolerance: float = parameter(
        1.0, "Node only: time by which map -> odom is post-dated.", "s", within=(0.0, 10.0)
    )
    role: str = parameter(
        "standalone",
        "Node only: `nav2` also answers Nav2 as amcl would; `guard` broadcasts nothing, and "
        "corrects amcl or slam_toolbox through initialpose.",
        choices=("standalone", "nav2", "guard"),
    )
    guard_tolerance: float = parameter(
        1.0,
        "Node only: a guard corrects a localizer that is further off than this.",
        "m",
        within=(0.2, 100.0),
    )
    remember_pose: bool = parameter(
        False, "Node only: save the pose, and start from the saved one instead of searching."
    )
    pose_directory: str = parameter(
        "~/.ros/fluxnav", "Node only: the folder in which `remember_pose` keeps its file."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_particles > self.max_particles:
            raise FluxnavError("parameter min_particles must not exceed max_particles")
