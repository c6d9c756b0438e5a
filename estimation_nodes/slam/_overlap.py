"""How well a map explains a drive that has been laid into it.

Likelihoods flatter a wrong place: path and calibration can be bent to fit a few metres anywhere.
"""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field import GpMap

SPACING = 0.2  # m of path between the readings that count
_INSIDE = 0.4  # m from the map's readings
_EXCUSED = 0.2  # of the field's variance, at most, that is put down to noise


def overlap(gp_map: GpMap, drive: GpMap) -> Array:
    """The indices of the drive's readings that lie in the map."""
    inside = np.flatnonzero(np.isfinite(gp_map.distance(gp_map.project(drive.positions), _INSIDE)))
    return np.asarray(inside[np.unique(drive.travelled[inside] // SPACING, return_index=True)[1]])


def unexplained(gp_map: GpMap, drive: GpMap, chosen: Array) -> float:
    """The share of those readings' variance that is left, beyond noise."""
    expected, variance = gp_map.predict(drive.positions[chosen])
    readings, noise = drive.readings[chosen], variance.mean(0) + drive.model.reading_variance
    spread = readings.var(0).sum() + 1e-9
    return float((readings - expected).var(0).sum() / spread - min(noise.sum() / spread, _EXCUSED))
