"""Where upkeep has found the field changed."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Finding
from estimation_nodes.field._map import GpMap

_NOTABLE = 2.0  # µT
_TOGETHER = 1.0  # m
_FEWEST = 6  # readings of one patch
_NAMED = 3


def changed_patches(gp_map: GpMap) -> list[Array]:
    """Rows of x, y and the change in µT, for each patch; the largest first."""
    if gp_map.upkeep is None:
        return []
    rows = np.column_stack([gp_map.positions[:, :2], gp_map.upkeep["change"]])
    rows = rows[rows[:, 2] > _NOTABLE]
    if not len(rows):
        return []
    tree = cKDTree(rows[:, :2])
    count, labels = connected_components(tree.sparse_distance_matrix(tree, _TOGETHER))
    patches = (rows[labels == label] for label in range(count))
    return sorted((patch for patch in patches if len(patch) >= _FEWEST), key=len, reverse=True)


def change_findings(gp_map: GpMap) -> list[Finding]:
    if not (patches := changed_patches(gp_map)):
        return []
    places = "; ".join("x {:.1f}, y {:.1f}".format(*each.mean(0)) for each in patches[:_NAMED])
    more = f" and in {len(patches) - _NAMED} more places" * (len(patches) > _NAMED)
    text = (
        f"The field has changed by up to {np.vstack(patches)[:, 2].max():.0f} uT around {places}"
        f"{more}, and new readings have replaced the old. If no steel was moved there, look for "
        "something on the robot that changes."
    )
    return [Finding("field_changed", text)]
