"""The unit in which the estimators take their input."""

from dataclasses import dataclass, field
from typing import Any

from estimation_nodes.core import Array
from estimation_nodes.inputs import OdometrySample


@dataclass(frozen=True, eq=False)
class Keyframe:
    """A pose that the motion has singled out, and what each sensor saw there."""

    _odom: OdometrySample
    _observations: dict[str, Any] = field(default_factory=dict)

    @property
    def stamp(self) -> float:
        return self._odom.stamp

    @property
    def pose(self) -> Array:
        """The pose by odometry, as x, y and yaw, without any jumps that the odometry made."""
        return self._odom.pose
