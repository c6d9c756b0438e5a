"""Parameters of the target tracker, and the kinds of target that it knows."""

import math
from dataclasses import dataclass

from estimation_nodes.core import FluxnavError, Parameters, parameter, suggestion
from estimation_nodes.targets._extent import ShapePrior


@dataclass(frozen=True)
class TrackerParameters(Parameters):
    scan_topic: str = parameter("scan", "The sensor_msgs/LaserScan inputs, separated by commas.")
    fixed_frame: str = parameter(
        "",
        "In which walls stand still. If empty: `odom`, else the laser's root frame, else its own.",
    )
    targets: str = parameter(
        "person,bicycle,car", "What to look for: any of these three and `custom`, by commas."
    )
    custom_length: float = parameter(0.5, "Of a typical `custom` vehicle.", "m", within=(0.1, 30.0))
    custom_width: float = parameter(0.25, "Of a typical `custom` vehicle.", "m", within=(0.1, 10.0))
    extent_model: str = parameter("gaussian_process", "A plugin of `fluxnav.extent_models`.")
    motion_model: str = parameter("coordinated_turn", "A plugin of `fluxnav.motion_models`.")
    symmetry: str = parameter(
        "box",
        "Of vehicles. It supplies the side that the laser does not see.",
        choices=("box", "half_turn", "none"),
    )
    shape_forgetting: float = parameter(
        0.02, "The rate at which an outline returns to its prior.", "1/s", within=(0.0, 10.0)
    )
    agility: float = parameter(1.0, "Scales the accelerations expected.", within=(0.01, 100.0))
    range_noise: float = parameter(0.015, "Of a point nearby.", "m", within=(0.001, 1.0))
    max_range: float = parameter(30.0, "Farther points are ignored.", "m", within=(0.1, 500.0))
    min_points: int = parameter(3, "For a track to start.", within=(1, 1000))
    min_width: float = parameter(
        0.04,
        "Narrower returns are dust or grass; twice this starts a track.",
        "m",
        within=(0.0, 1.0),
    )
    confirmation_scans: int = parameter(3, "Before a track is published.", within=(1, 100))
    coasting_time: float = parameter(
        2.0, "For which a hidden target is kept.", "s", within=(0.0, 60.0)
    )
    moving_speed: float = parameter(
        0.15, "Slower targets are not moving.", "m/s", within=(0.0, 10.0)
    )
    background_time: float = parameter(
        6.0, "After which something that never moved becomes background.", "s", within=(0.1, 3600.0)
    )
    max_tracks: int = parameter(100, "No more are started.", within=(1, 2000))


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
