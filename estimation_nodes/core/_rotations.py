"""Single rotations in space, with quaternions in ROS order (x, y, z, w).

Written out, because scipy's `Rotation` is slow for one at a time, and the transforms3d that
Ubuntu ships cannot be imported beside numpy 2.
"""

import math
import sys

import numpy as np

from estimation_nodes.core._geometry import Array, yaw_matrix

_FARTHEST = 1e9  # m; well beyond Earth-centred coordinates, well short of overflow
_IDENTITY = np.eye(4)


def is_pose(position: Array, orientation: Array) -> bool:
    """False for NaN, absurd positions and the all-zero quaternion of an unfilled message."""
    return (
        math.hypot(*position.tolist()) < _FARTHEST and 0.5 < math.hypot(*orientation.tolist()) < 1.5
    )


def to_matrix(quaternion: Array) -> Array:
    """Of a quaternion of any length. The all-zero one of an unfilled message turns nothing."""
    x, y, z, w = quaternion.tolist()
    squared = x * x + y * y + z * z + w * w
    s = 0.0 if squared < sys.float_info.epsilon else 2 / squared
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
        ]
    )


def to_quaternion(matrix: Array) -> Array:
    """Of the rotation nearest to the matrix, by Davenport's q-method; w is never negative."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = matrix.tolist()
    gain = [
        [xx - yy - zz, xy + yx, xz + zx, zy - yz],
        [xy + yx, yy - xx - zz, yz + zy, xz - zx],
        [xz + zx, yz + zy, zz - xx - yy, yx - xy],
        [zy - yz, xz - zx, yx - xy, xx + yy + zz],
    ]
    quaternion = np.linalg.eigh(gain)[1][:, -1]
    return quaternion * (-1.0 if quaternion[3] < 0 else 1.0)


def from_rpy(roll: float, pitch: float, yaw: float) -> Array:
    """About the fixed axes x, y and z, in that order, as in URDF."""
    cr, cp, cy = math.cos(roll / 2), math.cos(pitch / 2), math.cos(yaw / 2)
    sr, sp, sy = math.sin(roll / 2), math.sin(pitch / 2), math.sin(yaw / 2)
    return np.array(
        [
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
            cr * cp * cy + sr * sp * sy,
        ]
    )


def to_rpy(matrix: Array) -> tuple[float, float, float]:
    """The inverse of `from_rpy`. At a pitch of a right angle, the roll is taken as zero."""
    (xx, xy, _), (yx, yy, _), (zx, zy, zz) = matrix.tolist()
    pitch = math.atan2(-zx, math.hypot(xx, yx))
    if math.hypot(xx, yx) < 1e-6:
        return 0.0, pitch, math.atan2(-xy, yy)
    return math.atan2(zy, zz), pitch, math.atan2(yx, xx)


def from_yaw(yaw: Array | float) -> Array:
    half = np.asarray(yaw) / 2
    quaternion = np.zeros((*half.shape, 4))
    quaternion[..., 2], quaternion[..., 3] = np.sin(half), np.cos(half)
    return quaternion


def to_transform(position: Array, quaternion: Array) -> Array:
    transform = _IDENTITY.copy()
    transform[:3, :3], transform[:3, 3] = to_matrix(quaternion), position
    return transform


def from_planar(pose: Array) -> Array:
    transform = _IDENTITY.copy()
    transform[:3, :3], transform[:2, 3] = yaw_matrix(pose[2]), pose[:2]
    return transform


def to_planar(transform: Array) -> Array:
    return np.array(
        [transform[0, 3], transform[1, 3], math.atan2(transform[1, 0], transform[0, 0])]
    )


def levelling(up: Array) -> Array:
    """The roll and pitch that bring `up` onto the vertical and leave the heading as it is."""
    x, y, z = up.tolist()
    roll, pitch = math.atan2(y, z), math.atan2(-x, math.hypot(y, z))
    cr, sr, cp, sp = math.cos(roll), math.sin(roll), math.cos(pitch), math.sin(pitch)
    return np.array([[cp, sp * sr, sp * cr], [0.0, cr, -sr], [-sp, cp * sr, cp * cr]])
