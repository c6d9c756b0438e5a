"""Finding and following a robot in a finished map, with whichever sensors it has.

One `_bank` of Kalman filters holds every hypothesis, and all sensors weigh each of them. The
`_tracker` decides which to follow, and adds the sensors' proposals while it is in doubt. SLAM uses
it too, to resume, close loops and merge. Start at `_localizer`, then `_tracker`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._guard import Guard
    from ._localizer import DISPLAY_RESOLUTION, Localizer
    from ._parameters import LocalizerParameters
    from ._record import State
    from ._saved_pose import PoseFile
    from ._tracker import POSE_COVARIANCE, Tracker
    from ._update import Update
else:
    __getattr__ = lazy_exports(__name__)
