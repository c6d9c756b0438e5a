"""The built-in sensor models, which are plugins like any other. Only the hosts import them.

Each folder has a `_model` that reads the sensor, a `_builder` for SLAM and a `_matcher` for
localization. `sensing` describes those three roles.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from .magnetic._description import (
        FIRST_BIAS,
        calibrated_array,
        describe_field,
        describe_sensors,
        field_biases,
        field_matcher,
    )
    from .magnetic._mapper import MagneticMapper
    from .magnetic._model import Magnetometer, magnetometer_of
    from .magnetic._readiness import Check, Readiness, overall
else:
    __getattr__ = lazy_exports(__name__)
