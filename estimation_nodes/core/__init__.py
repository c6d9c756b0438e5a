"""Records, geometry, frames, parameters and plugins: what every other package builds on.

An `Estimator` takes timestamped records and returns results, and tells the user things through
`Notices`. Start at `_estimator`, then `_records` and `_parameters`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._assessment import Assessment, Finding, Verdict
    from ._buffer import Buffer
    from ._entries import entries, items, positive, require_version, scalar, triple, vector, within
    from ._errors import FluxnavError, suggestion
    from ._estimator import Context, Estimator, Input, PoseEstimate, SensorInput
    from ._files import (
        atomic_write,
        copy_aside,
        open_text,
        path_inside,
        read_arrays,
        resource,
        unused_path,
        write_text,
    )
    from ._frame_prefix import checked_prefix, makes_own_map, prefixed, prefixed_frames
    from ._frames import USUAL_BASES, FrameTree, MissingTransformError
    from ._geometry import (
        Array,
        align,
        aligned_error,
        between,
        compose,
        exponential,
        interpolate,
        invert,
        move,
        perpendicular,
        rotate,
        travelled,
        twist_to_pose,
        wrap,
        yaw_matrix,
    )
    from ._installing import import_advice, install_command
    from ._notices import Notice, Notices
    from ._occupancy import OFFSET_STEPS, Occupancy
    from ._parameter_files import (
        Section,
        is_for_ros,
        is_misspelt,
        read_parameters,
        read_preset,
        read_sections,
        values_for,
    )
    from ._parameters import Declaration, Parameters, build, declarations, parameter, values_of
    from ._plugins import (
        ESTIMATORS,
        EXTENT_MODELS,
        GROUPS,
        LASERS,
        MAGNETOMETERS,
        MOTION_MODELS,
        PREDICTORS,
        SENSOR_MODELS,
        create_estimator,
        installed,
        load_plugin,
    )
    from ._records import (
        CONFIDENT,
        Command,
        Image,
        MagneticField,
        MagneticFieldArray,
        OccupancyGrid,
        Odometry,
        Positions,
        Record,
        Scan,
        Tilt,
        Transform,
    )
    from ._regions import inside, parse_polygons, parse_sectors
    from ._rotations import (
        from_planar,
        from_rpy,
        from_yaw,
        is_pose,
        levelling,
        to_matrix,
        to_planar,
        to_quaternion,
        to_rpy,
        to_transform,
    )
    from ._threads import use_one_blas_thread
    from ._throttle import Throttle
    from ._units import MICROTESLA, TESLA_PER, field_unit, named_unit
    from ._watch import file_watch, watching_files
    from ._yaml import read_yaml
else:
    __getattr__ = lazy_exports(__name__)
