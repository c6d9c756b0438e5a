"""Parameters of the magnet tracker."""

from dataclasses import KW_ONLY, dataclass

from estimation_nodes.core import parameter
from estimation_nodes.inputs import ArrayParameters
from estimation_nodes.magnets._objects import MOST_OBJECTS


@dataclass(frozen=True)
class MagnetParameters(ArrayParameters):
    objects_file: str = parameter(
        "", "The YAML file of named or rigid objects to track. If set, `magnets` is ignored."
    )
    magnets: int = parameter(
        1,
        "The most single magnets tracked at once; each takes two more sensors.",
        within=(1, MOST_OBJECTS),
    )
    array_frame: str = parameter(
        "", "The frame of the results. If empty: the array message's frame, else `magnet_array`."
    )
    tf_broadcast: bool = parameter(
        True, "Whether to publish a frame on /tf for each tracked object."
    )
    acceleration: float = parameter(
        0.5,
        "How much an object's velocity typically changes in a second.",
        "m/s",
        within=(1e-4, 100.0),
    )
    angular_acceleration: float = parameter(
        5.0,
        "How much an object's rate of turn typically changes in a second.",
        "rad/s",
        within=(1e-3, 1000.0),
    )
    noise: float = parameter(
        0.3,
        "The standard deviation of one axis of one sensor, assumed until it is measured.",
        "µT",
        within=(1e-4, 1000.0),
    )
    saturation: float = parameter(
        0.0,
        "A sensor's reading is left out if it is this large on any axis; 0 keeps all.",
        "µT",
        within=(0.0, 1e7),
    )
    learning_time: float = parameter(
        1.0,
        "How long the field must be still for the background to be learned from it.",
        "s",
        within=(0.05, 600.0),
    )
    background_time: float = parameter(
        10.0,
        "The time constant with which the background follows drift while no magnet is near; 0 "
        "keeps it fixed.",
        "s",
        within=(0.0, 1e6),
    )
    min_signal_to_noise: float = parameter(
        20.0,
        "The signal-to-noise ratio over the whole array at which a magnet is found. It is lost at "
        "half this.",
        within=(8.0, 1e6),
    )
    max_misfit: float = parameter(
        0.15,
        "The largest share of the field that the tracked magnets may leave unexplained.",
        within=(0.01, 0.5),
    )
    max_moment: float = parameter(
        1000.0,
        "Sources with a larger magnetic moment are not taken for magnets.",
        "A m²",
        within=(1e-6, 1e9),
    )
    _: KW_ONLY
    frame_prefix: str = parameter(
        "", "Node only: put before the frames of the array and the objects, such as `table1/`."
    )
