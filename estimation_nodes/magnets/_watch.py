"""Say why a field that is strong enough gives no pose."""

import math

import numpy as np

from estimation_nodes.core import Array, Notices
from estimation_nodes.magnets._body import Placement
from estimation_nodes.magnets._volume import Volume

_PATIENCE = 1.0  # s without a pose before the user is told
_UNEXPLAINED = (
    "No magnet in the tracking volume explains the field. If none is near, the background has "
    "changed and must be learned again. Else check the array file, its unit and the number of "
    "magnets."
)


class Watch:
    def __init__(self, volume: Volume, notices: Notices) -> None:
        self._volume, self._notices = volume, notices
        self._since = math.inf  # the start of the present stretch without a pose
        self._outsider: Placement | None = None
        self._has_had_pose = self._has_remarked = False

    def all_is_well(self, has_pose: bool) -> None:
        self._since, self._has_remarked = math.inf, False
        self._has_had_pose |= has_pose

    def in_margin(self, stamp: float, magnet: Placement) -> None:
        """A magnet that has been inside and is now put aside is no fault."""
        self._outsider = magnet
        if not self._is_overdue(stamp):
            return
        if not self._has_had_pose:
            self._warn()
        elif not self._has_remarked:
            self._has_remarked = True
            self._notices.inform("beside_volume", self._advice(magnet))

    def unexplained(self, stamp: float, outsider: Placement | None) -> None:
        """`outsider` is a magnet far from the volume that would explain the field."""
        self._outsider = outsider
        if self._is_overdue(stamp):
            self._warn()

    def finish(self) -> None:
        """A recording may end before the patience does."""
        if self._outsider and not self._has_had_pose and not self._has_remarked:
            self._warn()

    def _is_overdue(self, stamp: float) -> bool:
        self._since = min(self._since, stamp)
        return stamp - self._since > _PATIENCE

    def _warn(self) -> None:
        self._has_remarked = True
        if self._outsider:
            self._notices.warn("outside_volume", self._advice(self._outsider))
        else:
            self._notices.warn("unexplained", _UNEXPLAINED)

    def _advice(self, magnet: Placement) -> str:
        low, high = map(_point, self._volume.corners)
        return (
            f"A magnet of {magnet.strength:.3g} A m² at {_point(magnet.position)} m is outside the "
            f"tracking volume, {low} to {high}. To track it, enlarge `volume` in the array file."
        )


def _point(position: Array) -> str:
    return f"[{', '.join(f'{value:g}' for value in np.round(position, 3) + 0.0)}]"
