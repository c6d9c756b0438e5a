"""Magnetic SLAM, and mapping from known poses.

Keyframes go into a Kalman filter over submaps, which gives the pose at once. Loop closure and a
smoother run beside it and correct it; `_audit` judges the result. `_relay` resumes saved maps and
keeps long drives small, and `_merging` joins finished drives. `_walls` matches scans of different
passes. Start at `_estimator`, then `_trajectory_builder`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._calibration import DRIFT
    from ._description import FIRST_BIAS, describe_calibration, describe_sensors
    from ._estimator import MagneticSlam
    from ._legs import Leg
    from ._map_builder import MapBuilder, MapCutShort
    from ._mapper import MagneticMapper
    from ._merging import Group, merge
    from ._parameters import SlamParameters
    from ._readiness import Check, Readiness, overall
else:
    __getattr__ = lazy_exports(__name__)
