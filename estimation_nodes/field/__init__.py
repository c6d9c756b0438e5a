"""The magnetic field: its model, maps of it, and the calibration of its sensors.

A map is a set of readings at known places, between which a curl-free Gaussian process fills in.
Start at `_model`, then `_map`; `_upkeep` keeps a map small and current. Fields are in
microtesla here.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._array import MOST_SENSORS, SensorArray
    from ._axes import axes_value, check_axes
    from ._changes import change_findings, changed_patches, describe_patches, patches_of
    from ._contrast import LEAST_CONTRAST, contrast, crossing_mismatch, evenness_warning
    from ._ellipsoid import fit_tumble, fit_turn
    from ._floor import IGNORED, condition
    from ._gain import match_sensor
    from ._iron import IronCalibration
    from ._learning import learn_model
    from ._map import GpMap, from_arrays, to_arrays
    from ._mapping import fit_map, fit_surveys, thin
    from ._model import OTHER_SENSOR, FieldModel
    from ._neighbours import distance_to_nearest, earlier_neighbours, reach, remoteness
    from ._raster import Raster, floor_height, floor_heights, on_floor, rasterize
    from ._sketch import Sketch
    from ._sources import magnetization
    from ._survey import Survey, disagreeing
    from ._upkeep import absorb
else:
    __getattr__ = lazy_exports(__name__)
