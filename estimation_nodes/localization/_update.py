"""What the localizer tells its hosts after each keyframe."""

from dataclasses import dataclass

from estimation_nodes.core import Array
from estimation_nodes.localization._record import State


@dataclass(frozen=True)
class Update:
    """The localizer has weighed a keyframe."""

    stamp: float
    time: float  # on a clock that never falls
    odometry: Array
    state: State
    fit: float
    hypotheses: Array  # Their poses.
    scale: float = 1.0  # true distances over those of odometry
    is_sure: bool = False  # the pose is proven, and this very keyframe bears it out
