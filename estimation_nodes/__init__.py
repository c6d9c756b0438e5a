"""fluxnav's library. The names in `__all__` are public and stay; all else is internal."""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from estimation_nodes.core import (
        Context,
        Estimator,
        FluxnavError,
        Input,
        MagneticField,
        MagneticFieldArray,
        Odometry,
        Parameters,
        PoseEstimate,
        Positions,
        Scan,
        Tilt,
        Transform,
        create_estimator,
        parameter,
    )
    from estimation_nodes.field import FieldMap
    from estimation_nodes.filters import (
        GpParticleFilter,
        GridFilter,
        SelfTuningFilter,
        SparseGp,
        discretize,
    )
    from estimation_nodes.magnets import MagnetEstimate, Magnets
    from estimation_nodes.motion import (
        LearnedMotion,
        Prediction,
        Predictions,
        Predictor,
        VectorField,
    )
    from estimation_nodes.targets import (
        ExtentModel,
        MotionModel,
        Observation,
        ShapePrior,
        TrackEstimate,
        Tracks,
    )
    from estimation_nodes.traffic import VehiclePass
else:
    __getattr__ = lazy_exports(__name__)

__version__ = "0.1.0"
__all__ = [
    "Context",
    "Estimator",
    "ExtentModel",
    "FieldMap",
    "FluxnavError",
    "GpParticleFilter",
    "GridFilter",
    "Input",
    "LearnedMotion",
    "MagnetEstimate",
    "MagneticField",
    "MagneticFieldArray",
    "Magnets",
    "MotionModel",
    "Observation",
    "Odometry",
    "Parameters",
    "PoseEstimate",
    "Positions",
    "Prediction",
    "Predictions",
    "Predictor",
    "Scan",
    "SelfTuningFilter",
    "ShapePrior",
    "SparseGp",
    "Tilt",
    "TrackEstimate",
    "Tracks",
    "Transform",
    "VectorField",
    "VehiclePass",
    "create_estimator",
    "discretize",
    "parameter",
]
