"""fluxnav's library. The names in `__all__` are public and stay; all else is internal."""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from estimation_nodes.core import (
        Context,
        Estimator,
        Finding,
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
        Verdict,
        create_estimator,
        parameter,
    )
    from estimation_nodes.filters import (
        GpParticleFilter,
        GridFilter,
        SelfTuningFilter,
        SparseGp,
        discretize,
    )
    from estimation_nodes.magnets import MagnetEstimate, Magnets
    from estimation_nodes.maps import FieldMap
    from estimation_nodes.motion import (
        LearnedMotion,
        Prediction,
        Predictions,
        Predictor,
        VectorField,
    )
    from estimation_nodes.sensing import (
        Factors,
        Hypotheses,
        Keyframe,
        LayerBuilder,
        LayerMatcher,
        Likelihood,
        PoseGraph,
        Prior,
        Proposals,
        SensorModel,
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
    "Factors",
    "FieldMap",
    "Finding",
    "FluxnavError",
    "GpParticleFilter",
    "GridFilter",
    "Hypotheses",
    "Input",
    "Keyframe",
    "LayerBuilder",
    "LayerMatcher",
    "LearnedMotion",
    "Likelihood",
    "MagnetEstimate",
    "MagneticField",
    "MagneticFieldArray",
    "Magnets",
    "MotionModel",
    "Observation",
    "Odometry",
    "Parameters",
    "PoseEstimate",
    "PoseGraph",
    "Positions",
    "Prediction",
    "Predictions",
    "Predictor",
    "Prior",
    "Proposals",
    "Scan",
    "SelfTuningFilter",
    "SensorModel",
    "ShapePrior",
    "SparseGp",
    "Tilt",
    "TrackEstimate",
    "Tracks",
    "Transform",
    "VectorField",
    "VehiclePass",
    "Verdict",
    "create_estimator",
    "discretize",
    "parameter",
]
