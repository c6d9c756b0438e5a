"""The contract between the estimators and the sensor models, which are plugins.

A `SensorModel` reads a sensor and gives keyframes its observations. Its `LayerBuilder` turns those
into factors and a map layer for SLAM, and its `LayerMatcher` compares them with a finished layer.
A `SensorSuite` runs the models that are installed. Start at `_model`, then `_suite`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._builder import Factors, LayerBuilder, PoseGraph, relative_factors
    from ._keyframe import Keyframe
    from ._matcher import Hypotheses, LayerMatcher, Likelihood, Prior, Proposals
    from ._model import SensorModel
    from ._registry import WithSensors, part_of, sensor_inputs
    from ._suite import SensorSuite
else:
    __getattr__ = lazy_exports(__name__)
