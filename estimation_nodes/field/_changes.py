"""Group the places where the field has changed into patches, and describe those."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Finding
from estimation_nodes.field._map import GpMap

_NOTABLE = 2.0  # µT
_TOGETHER = 1.5  # m
_FEWEST = 6  # readings of one patch
_NAMED = 3


def patches_of(marks: Array) -> list[Array]:
    """Cluster rows of x, y and the change in µT. The largest patch comes first."""
    marks = marks[marks[:, 2] > _NOTABLE]
    if not len(marks):
        return []
    tree = cKDTree(marks[:, :2])
    count, labels = connected_components(tree.sparse_distance_matrix(tree, _TOGETHER))
    return sorted((marks[labels == label] for label in range(count)), key=len, reverse=True)


def describe_patches(patches: list[Array]) -> str:
    centres = (np.average(each[:, :2], axis=0, weights=each[:, 2]) for each in patches[:_NAMED])
    places = "; ".join(f"x {x:.1f}, y {y:.1f}" for x, y in centres)
    more = f" and in {len(patches) - _NAMED} more places" * (len(patches) > _NAMED)
    return f"by up to {np.vstack(patches)[:, 2].max():.0f} uT around {places}{more}"


def changed_patches(gp_map: GpMap | None) -> list[Array]:
    """The patches in which upkeep has replaced the map's readings."""
    if gp_map is None or gp_map.upkeep is None:
        return []
    marks = np.column_stack([gp_map.positions[:, :2], gp_map.upkeep["change"]])
    return [patch for patch in patches_of(marks) if len(patch) >= _FEWEST]


def change_findings(gp_map: GpMap | None) -> list[Finding]:
    if not (patches := changed_patches(gp_map)):
        return []
    text = (
        f"The field has changed {describe_patches(patches)}, and new readings have replaced the "
        "old. If no steel was moved there, look for something on the robot that changes."
    )
    return [Finding("field_changed", text)]
