"""Whether a field varies enough to navigate by."""

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, interpolate, travelled
from estimation_nodes.field._map import GpMap
from estimation_nodes.field._neighbours import BREAK

_LAG = 1.0  # m
_SAME_SPOT = 0.05
LEAST_CONTRAST = 0.7  # µT


def contrast(gp_map: GpMap, shortest_path: float = 10.0) -> float | None:
    """The typical change of the field over a metre of path, net of noise, in microtesla."""
    along, readings = gp_map.travelled, gp_map.readings
    if np.ptp(along) < shortest_path:
        return None
    begun = np.maximum.accumulate(
        np.where(np.diff(along, prepend=-np.inf) > BREAK, along, along[0])
    )
    is_unbroken = along - begun >= _LAG
    if not is_unbroken[2:].any():
        return None
    far = (readings - interpolate(along - _LAG, along, readings))[is_unbroken]
    # Second differences of close readings cancel the field and leave six times the noise variance.
    noise = np.median((np.diff(readings, 2, axis=0)[is_unbroken[2:]] ** 2).sum(1)) / 3
    return float(np.sqrt(max(np.median((far**2).sum(1)) - noise, 0.0)))


def evenness_warning(gp_map: GpMap) -> str:
    change = contrast(gp_map)
    if change is None or change >= LEAST_CONTRAST:
        return ""
    return (
        f"The field changes by only {change:.2f} uT per metre, too even to navigate by: expect "
        "position to drift like odometry. A sensor mounted nearer the floor sees more."
    )


def crossing_mismatch(positions: Array, vertical: Array) -> float:
    """How far the vertical field differs between visits to one spot. Needs no truth."""
    along = travelled(positions)
    _, kept = np.unique(along // _SAME_SPOT, return_index=True)
    first, second = kept[cKDTree(positions[kept]).query_pairs(_SAME_SPOT, output_type="ndarray").T]
    gaps = (vertical[first] - vertical[second])[np.abs(along[first] - along[second]) > 5 * _LAG]
    return float(np.sqrt(np.mean(gaps**2))) if len(gaps) else np.nan
