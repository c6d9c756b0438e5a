"""What `target_tracker` returns."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

from estimation_nodes.core import Array


@dataclass(frozen=True)
class TrackEstimate:
    """In the fixed frame. `pose` is the outline's centroid and the way the target faces."""

    id: int
    kind: str
    pose: Array
    velocity: Array  # vx, vy, yaw rate
    covariance: Array  # of pose and velocity, 6x6
    outline: Array
    outline_deviation: Array  # of each vertex, away from the centre
    length: float
    width: float
    moving: bool
    _: KW_ONLY
    confidence: float = 1.0  # that this is a real target of its kind
    unseen: float = 0.0  # s since it was last seen


@dataclass(frozen=True)
class Tracks:
    """The confirmed tracks at one scan's stamp, the doubtful ones too."""

    stamp: float
    frame: str
    tracks: Sequence[TrackEstimate]
    points: Array
    origin: Array  # of the laser


def confident(result: Tracks, least: float) -> Tracks:
    return replace(result, tracks=[track for track in result.tracks if track.confidence >= least])
