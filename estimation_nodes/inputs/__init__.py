"""From raw odometry and magnetometer records to clean samples, paired in time.

`Synchronizer` passes odometry through `_odometer` and readings through `_readings`, then gives each
reading the pose at its stamp. `InputChecks` makes keyframes of those samples, and finds wrong axes
and the robot's own field on the way. With several magnetometers, each has these steps to itself
until a keyframe joins them. Start at `_synchronizer`, then `_checks`. `_odometry_model` says how
wrong odometry may be, for SLAM and the localizer alike.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._array_input import ARRAY_INPUTS, FIELD_TOPICS, ArrayInput, ArrayParameters
    from ._checks import InputChecks
    from ._correction import Correction
    from ._dissent import Dissent, Patience
    from ._findings import settled_jump
    from ._keyframe_selector import KeyframeSelector
    from ._magnetometers import Magnetometers, inputs_for
    from ._motor_bias import pace_of
    from ._odometry_model import (
        MotionParameters,
        dead_reckon,
        guessed_variance,
        guesses_between,
        step_variance,
    )
    from ._parameters import FIELD_INPUT, INPUTS, SCAN_INPUT, FieldParameters
    from ._readings import unit_of
    from ._samples import EFFORT_SIZE, FieldSample, Guess, Jump, Keyframe, OdometrySample, View
    from ._streams import FieldLog, Timing
    from ._synchronizer import Synchronizer
else:
    __getattr__ = lazy_exports(__name__)
