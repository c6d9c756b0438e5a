"""Parameters of the magnet tracker."""

from dataclasses import dataclass

from estimation_nodes.core import parameter
from estimation_nodes.inputs import ArrayParameters
from estimation_nodes.magnets._objects import MOST_OBJECTS


@dataclass(frozen=True)
class MagnetParameters(ArrayParameters):
    objects_file: str = parameter("", "Describes named or rigid objects. It replaces `magnets`.")
    magnets: int = parameter(
        1, "The most single magnets at once; each takes two more sensors.", within=(1, MOST_OBJECTS)
    )
    array_frame: str = parameter(
        "", "Of the results. If empty: the array message's frame, else `magnet_array`."
    )
    tf_broadcast: bool = parameter(True, "Publish a frame for each object.")
    acceleration: float = parameter(
        0.5, "How much an object's velocity changes in a second.", "m/s", within=(1e-4, 100.0)
    )
    angular_acceleration: float = parameter(
        5.0, "How much its rate of turn changes in a second.", "rad/s", within=(1e-3, 1000.0)
    )
    noise: float = parameter(
        0.3, "Of one axis of one sensor, until it is measured.", "uT", within=(1e-4, 1000.0)
    )
    saturation: float = parameter(
        0.0, "Readings this large on any axis are left out; 0 is off.", "uT", within=(0.0, 1e7)
    )
    learning_time: float = parameter(
        1.0, "Of still field from which the background is learned.", "s", within=(0.05, 600.0)
    )
    background_time: float = parameter(
        10.0,
        "With which the background follows drift while no magnet is near; 0 is never.",
        "s",
        within=(0.0, 1e6),
    )
    min_signal_to_noise: float = parameter(
        20.0, "Of the whole array, to find a magnet. It is lost at half this.", within=(8.0, 1e6)
    )
    max_misfit: float = parameter(
        0.15, "The share of the field that may be left unexplained.", within=(0.01, 0.5)
    )
    max_moment: float = parameter(
        1000.0, "Stronger sources are not taken for magnets.", "A m²", within=(1e-6, 1e9)
    )
