"""SLAM with whichever sensors come. It knows them only through `sensing`.

In `front_end`, keyframes go into a Kalman filter over submaps, which gives the pose at once. The
`back_end` closes loops, smooths the path and judges the result. `drives` resumes saved maps, keeps
long drives small and merges finished ones. Start at `_estimator`, then `drives._segment`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._estimator import Slam
    from ._map_builder import MapBuilder, MapCutShort
    from ._odometry import DRIFT, ODOMETRY, SCALE, describe_odometry
    from ._parameters import SlamParameters
    from .drives._merging import Group, merge
    from .drives._segment import Segment
    from .drives._trajectory import Trajectory
else:
    __getattr__ = lazy_exports(__name__)
