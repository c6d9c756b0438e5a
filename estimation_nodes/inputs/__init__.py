"""From raw odometry and magnetometer records to clean samples, paired in time.

`Synchronizer` passes odometry through `_odometer` and readings through `_readings`, then gives each
reading the pose at its stamp. Start at `_synchronizer`. `_odometry_model` says how wrong odometry
may be, for SLAM and the localizer alike.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._array_input import ARRAY_INPUTS, FIELD_TOPICS, ArrayInput, ArrayParameters
    from ._keyframe_selector import KeyframeSelector
    from ._odometer import OdometrySample
    from ._odometry_model import JUMP_VARIANCE, MotionParameters, dead_reckon, step_variance
    from ._parameters import FIELD_INPUT, INPUTS, FieldParameters
    from ._readings import unit_of
    from ._synchronizer import FieldSample, Synchronizer
else:
    __getattr__ = lazy_exports(__name__)
