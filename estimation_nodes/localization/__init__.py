"""Finding and following a robot in a finished magnetic map.

One particle filter tracks the robot, and a second searches the whole map while the first does not
fit. Both read the field from a `FieldGrid`. Start at `_localizer`, then `_map_tracker`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._field_grid import FieldGrid
    from ._localizer import DISPLAY_RESOLUTION, MagneticLocalizer
    from ._map_tracker import POSE_COVARIANCE, MapTracker, Update
    from ._parameters import LocalizerParameters
    from ._record import State
else:
    __getattr__ = lazy_exports(__name__)
