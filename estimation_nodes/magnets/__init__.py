"""Tracking magnets with a magnetometer array, and calibrating the array.

A search finds the objects that explain a frame of readings, and one Kalman filter then follows them
all. Start at `_tracker`, then `_track_manager`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._body import Body
    from ._calibration import GAIN, OFFSET, SHIFT, TURN, ArrayCalibration, calibrate
    from ._estimate import MagnetEstimate, Magnets
    from ._objects import load_objects
    from ._parameters import MagnetParameters
    from ._tracker import MagnetTracker
    from ._waving import gather
else:
    __getattr__ = lazy_exports(__name__)
