"""Tracking the pose and shape of people and vehicles in laser scans.

`_preprocessor` places each scan in a frame in which walls stand still, and cuts it into segments.
These are associated with tracks; a track's extent model filters its motion and outline, and its
`_evidence` gives its confidence. Start at `_tracker`, then `_track_manager`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._extent import ExtentModel, Observation, ShapePrior
    from ._motion import MotionModel
    from ._parameters import TrackerParameters
    from ._results import TrackEstimate, Tracks, confident
else:
    __getattr__ = lazy_exports(__name__)
