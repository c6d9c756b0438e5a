"""Finding and following a robot in a finished magnetic map.

A particle filter tracks the robot in a `FieldGrid`. While it does not fit, a `_search` lays the
recent `_sequence` of readings on the whole floor and follows the best `_candidates`. Start at
`_localizer`, then `_map_tracker`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._field_grid import FieldGrid
    from ._guard import Guard
    from ._localizer import DISPLAY_RESOLUTION, MagneticLocalizer
    from ._map_tracker import POSE_COVARIANCE, MapTracker
    from ._parameters import LocalizerParameters
    from ._record import State
    from ._saved_pose import PoseFile
    from ._update import Update
else:
    __getattr__ = lazy_exports(__name__)
