"""Tracking the pose and shape of people and vehicles in laser scans.

Each sweep is cut into segments, which are associated with tracks; a track's extent model filters
its motion and outline. Start at `_tracker`, then `_track_manager`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._extent import ExtentModel, Observation, ShapePrior
    from ._motion import MotionModel
    from ._parameters import TrackerParameters
    from ._track import TrackEstimate
    from ._tracker import Tracks
else:
    __getattr__ = lazy_exports(__name__)
