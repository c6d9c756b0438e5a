"""Parameters of the target tracker, and the kinds of target that it knows."""

import math
from dataclasses import KW_ONLY, dataclass

from estimation_nodes.core import (
    CONFIDENT,
    FluxnavError,
    Parameters,
    parameter,
    parse_polygons,
    parse_sectors,
    suggestion,
)
from estimation_nodes.targets._extent import ShapePrior


@dataclass(frozen=True)
class TrackerParameters(Parameters):
    scan_topic: str = parameter(
        "scan", "The sensor_msgs/LaserScan topics to read, separated by commas."
    )
    fixed_frame: str = parameter(
        "",
        "The frame of the tracks, in which walls stand still. If empty: `odom`, else the laser's "
        "root frame, else the laser's own.",
    )
    targets: str = parameter(
        "person,bicycle,car",
        "The kinds of target to track, separated by commas: `person`, `bicycle`, `car`, `custom`.",
    )
    custom_length: float = parameter(
        0.5, "The typical length of a vehicle of the kind `custom`.", "m", within=(0.1, 30.0)
    )
    custom_width: float = parameter(
        0.25, "The typical width of a vehicle of the kind `custom`.", "m", within=(0.1, 10.0)
    )
    extent_model: str = parameter(
        "gaussian_process", "The model of a target's outline: a plugin of `fluxnav.extent_models`."
    )
    motion_model: str = parameter(
        "coordinated_turn", "The model of a target's motion: a plugin of `fluxnav.motion_models`."
    )
    symmetry: str = parameter(
        "box",
        "The symmetry assumed of a vehicle, which supplies the side that the laser does not see.",
        choices=("box", "half_turn", "none"),
    )
    shape_forgetting: float = parameter(
        0.02,
        "The rate at which a vehicle's learned outline returns to its prior.",
        "1/s",
        within=(0.0, 10.0),
    )
    agility: float = parameter(
        1.0, "A factor on the accelerations expected of every kind of target.", within=(0.01, 100.0)
    )
    range_noise: float = parameter(
        0.015,
        "The standard deviation of a laser point at short range; more is added with distance.",
        "m",
        within=(0.001, 1.0),
    )
    max_range: float = parameter(
        30.0, "Laser points farther away than this are ignored.", "m", within=(0.1, 500.0)
    )
    min_points: int = parameter(
        3, "The fewest laser points that a new track must show at once.", within=(1, 1000)
    )
    min_width: float = parameter(
        0.04,
        "Narrower clusters of points are taken for dust or grass; a new track needs twice this.",
        "m",
        within=(0.0, 1.0),
    )
    confirmation_scans: int = parameter(
        3, "The scans in which a new track must be seen before it is published.", within=(1, 100)
    )
    coasting_time: float = parameter(
        2.0, "The longest time for which a hidden target's track is kept.", "s", within=(0.0, 60.0)
    )
    moving_speed: float = parameter(
        0.15, "The least speed at which a target is reported as moving.", "m/s", within=(0.0, 10.0)
    )
    background_time: float = parameter(
        6.0,
        "The time after which a track that never moved becomes background, unless it looks like "
        "a person's legs.",
        "s",
        within=(0.1, 3600.0),
    )
    max_tracks: int = parameter(
        100, "The most tracks at once; further targets are ignored.", within=(1, 2000)
    )
    _: KW_ONLY
    min_confidence: float = parameter(
        CONFIDENT,
        "The least confidence of a track in `tracks`, the markers, the obstacles and the report.",
        within=(0.0, 1.0),
    )
    scan_matching: bool = parameter(
        True, "Whether scans are matched, to sharpen odometry or to stand in for it."
    )
    learn_own_parts: bool = parameter(
        True, "Whether what stays fixed near a moving laser is taken for a part of the robot."
    )
    base_frame: str = parameter(
        "",
        "The robot's frame, for `footprint` and the obstacles. If empty, `base_footprint` or "
        "`base_link`.",
    )
    footprint: str = parameter(
        "",
        "A polygon in `base_frame` whose points are the robot's own, as in "
        "`[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]`.",
        "m",
    )
    angle_masks: str = parameter(
        "",
        "Sectors of every scan to ignore, each counter-clockwise, as in `0.5 to 0.7, 2.8 to -2.8`.",
        "rad",
    )
    map_topic: str = parameter(
        "", "A latched nav_msgs/OccupancyGrid topic; points on its occupied cells are ignored."
    )
    map_file: str = parameter(
        "", "The YAML file of a map for map_server; points on its occupied cells are ignored."
    )
    map_margin: float = parameter(
        0.15, "How near to an occupied cell of the map a point is ignored.", "m", within=(0.0, 5.0)
    )
    map_frame: str = parameter("map", "The frame of `map_file` and `exclusion_zones`.")
    exclusion_zones: str = parameter(
        "",
        "Polygons in `map_frame` in which nothing is tracked, separated by commas, as in "
        "`[[0, 0], [2, 0], [2, 1]], [[5, 5], [6, 5], [6, 7]]`.",
        "m",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_sectors("angle_masks", self.angle_masks)
        parse_polygons("exclusion_zones", self.exclusion_zones)
        if len(parse_polygons("footprint", self.footprint)) > 1:
            raise FluxnavError("footprint must be a single polygon")
        if self.map_file and self.map_topic:
            raise FluxnavError("give the map by map_file or by map_topic, not both")


@dataclass(frozen=True)
class TargetKind:
    name: str
    shape: ShapePrior
    acceleration: float  # m/s/√s
    turn_acceleration: float  # rad/s/√s
    speed: float  # m/s; the deviation of a new track's velocity
    largest: float  # m across the points of one target
    walks: bool = False  # on legs, which lie inside the outline and may step in any direction


def target_kinds(given: TrackerParameters) -> list[TargetKind]:
    """Smallest first."""

    def vehicle(
        name: str, length: float, width: float, acceleration: float, turning: float, speed: float
    ) -> TargetKind:
        shape = ShapePrior(
            length,
            width,
            roughness=0.04 * width,
            symmetry=given.symmetry,
            forgetting=given.shape_forgetting,
            size_correlation=0.6,
        )
        largest = 1.35 * math.hypot(length, width)
        return TargetKind(
            name, shape, given.agility * acceleration, given.agility * turning, speed, largest
        )

    body = ShapePrior(0.45, 0.45, 0.08, 0.03, 0.01, squareness=2.0, harmonics=2, forgetting=0.5)
    size = given.custom_length
    known = [
        TargetKind("person", body, given.agility * 0.7, 1e-3, speed=1.0, largest=0.95, walks=True),
        vehicle("bicycle", 1.75, 0.55, acceleration=1.0, turning=0.8, speed=3.0),
        vehicle("car", 4.4, 1.8, acceleration=2.0, turning=0.4, speed=6.0),
        vehicle(
            "custom", size, given.custom_width, size**0.5, 1.2 / size**0.5, speed=2 * size**0.5
        ),
    ]
    kinds = {kind.name: kind for kind in known}
    names = {name.strip().lower() for name in given.targets.split(",")}
    if (unknown := min(names - kinds.keys(), default=None)) is not None:
        raise FluxnavError(f"parameter targets names '{unknown}'. {suggestion(unknown, kinds)}")
    return sorted((kinds[name] for name in names), key=lambda kind: kind.largest)
