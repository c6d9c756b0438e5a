"""From raw odometry and magnetometer records to clean samples, paired in time.

`odometry` makes one unbroken path of the poses, and models its errors. `magnetometers` cleans the
readings and gives each the pose at its stamp. `checks` finds wrong axes, the robot's own field and
faulty sensors of an array. Start at `OdometrySource`, then `FieldInput` and `FieldChecks`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._outages import Outages
    from .checks._axes_evidence import AXES
    from .checks._correction import Correction
    from .checks._fault_detector import FaultDetector
    from .checks._field_checks import FieldChecks
    from .checks._motor_bias import pace_of
    from .magnetometers._array_input import ARRAY_INPUTS, FIELD_TOPICS, ArrayInput, ArrayParameters
    from .magnetometers._field_input import FieldInput
    from .magnetometers._magnetometers import Magnetometers, names_several
    from .magnetometers._parameters import FIELD_INPUT, FieldParameters, MagnetometerParameters
    from .magnetometers._readings import unit_of
    from .magnetometers._samples import EFFORT_SIZE, FieldObservation, FieldSample, SampleQueue
    from .magnetometers._selection import field_inputs
    from .magnetometers._shared_array import without_foreign_array
    from .magnetometers._streams import FieldLog, Timing
    from .odometry._findings import gyro_drift, odometry_gap, settled_jump
    from .odometry._keyframes import KeyframeSelector
    from .odometry._model import MotionParameters, OdometryModel, guesses_between
    from .odometry._samples import Gap, Guess, Jump, OdometrySample
    from .odometry._scatter import Scatter
    from .odometry._source import ODOMETRY_INPUTS, OdometrySource
else:
    __getattr__ = lazy_exports(__name__)
