"""Predicting where targets will go, with motion models that learn.

`MotionPredictor` runs a `Predictor` plugin for each target and scores its forecasts against what
then happens. Start at `_estimator`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._estimator import MotionPredictor
    from ._model_folder import ModelFolder
    from ._parameters import PredictorParameters
    from ._predictor import Predictor
    from ._results import LearnedMotion, Prediction, Predictions
    from ._scores import ellipse
    from ._vector_field import VectorField
else:
    __getattr__ = lazy_exports(__name__)
