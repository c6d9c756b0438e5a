"""ROS messages to records. rclpy and rosbags name their fields alike, so this serves both."""

from typing import Any

import numpy as np

from estimation_nodes.core import (
    CONFIDENT,
    Array,
    Command,
    FluxnavError,
    Image,
    MagneticField,
    MagneticFieldArray,
    Notices,
    OccupancyGrid,
    Odometry,
    Positions,
    Record,
    Scan,
    Tilt,
    Transform,
    is_pose,
    to_matrix,
    to_planar,
    to_transform,
)
from estimation_nodes.messages._encode import (
    FAILED,
    FIELD_ARRAY,
    GRID,
    PLANAR_AXES,
    POINT,
    POSE,
    SATURATED,
    SCORED_TRACKS,
    TRACK_ARRAY,
)
from estimation_nodes.messages._images import COMMAND, IMAGE, grey_pixels

MESSAGE_TYPES: dict[type, str] = {
    MagneticField: "sensor_msgs/msg/MagneticField",
    MagneticFieldArray: FIELD_ARRAY,
    Odometry: "nav_msgs/msg/Odometry",
    Tilt: "sensor_msgs/msg/Imu",
    Scan: "sensor_msgs/msg/LaserScan",
    OccupancyGrid: GRID,
    Transform: "tf2_msgs/msg/TFMessage",
    Positions: TRACK_ARRAY,
    Image: IMAGE,
    Command: COMMAND,
}
_POSE_TYPES = ("geometry_msgs/msg/PoseStamped", POSE)
_FURTHER_TYPES: dict[type, tuple[str, ...]] = {
    MagneticField: ("geometry_msgs/msg/Vector3Stamped",),
    Odometry: _POSE_TYPES,
    Positions: (SCORED_TRACKS, POINT, *_POSE_TYPES, MESSAGE_TYPES[Odometry]),
}
_CLOCK_START = 1.0  # s; a zero stamp is honest this soon after a simulated clock starts


def message_types(kind: type) -> tuple[str, ...]:
    """All that `decode` makes this kind of record from, the usual one first."""
    if kind not in MESSAGE_TYPES:
        if not (hasattr(kind, "message_type") and hasattr(kind, "from_message")):
            raise FluxnavError(f"the record {kind.__name__} needs message_type and from_message")
        return (kind.message_type,)
    return MESSAGE_TYPES[kind], *_FURTHER_TYPES.get(kind, ())


def decode(kind: type, message: Any, topic: str, received: float, notices: Notices) -> Record:
    """A message as a record of this kind. `received` stands in for a missing stamp."""
    # A command has no stamp, and is paired with the images by when each arrived.
    if kind is Command:
        return Command(received, np.array(message.data, float))
    if kind is Image:
        return Image(received, grey_pixels(message))
    stamp, frame = seconds(message.header.stamp), frame_name(message.header.frame_id)
    if kind is OccupancyGrid:  # it holds at all times, so its stamp does not matter
        return _grid(message, received, frame)
    if stamp == 0 and received > _CLOCK_START:
        name = type(message).__name__.rpartition("__")[2]
        notices.warn(f"unstamped_{name}", f"{name} has no stamp; using its time of arrival.")
        stamp = received
    if kind not in MESSAGE_TYPES:  # It is a plugin's own.
        return kind.from_message(message, stamp, frame)  # type: ignore[attr-defined, no-any-return]
    if kind is MagneticField:
        field = message.vector if hasattr(message, "vector") else message.magnetic_field
        return MagneticField(stamp, vector(field), frame, topic=topic)
    if kind is MagneticFieldArray:
        return _field_array(message, stamp, frame)
    if kind is Scan:
        with np.errstate(invalid="ignore"):  # some drivers' NaNs are of the signalling kind
            ranges = np.array(message.ranges, float)
        angles = (message.angle_min, message.angle_increment)
        limits = (message.range_min, message.range_max)
        return Scan(stamp, ranges, *angles, *limits, message.time_increment, frame)
    if kind is Positions:
        return _positions(message, stamp, frame)
    if kind is Tilt:
        return Tilt(stamp, _up(message), frame)
    # A bare pose does not say whose it is, and is taken for the base's.
    pose, child = _innermost_pose(message), frame_name(getattr(message, "child_frame_id", ""))
    return Odometry(stamp, vector(pose.position), quaternion(pose.orientation), frame, child)


def decode_transforms(message: Any, static: bool) -> list[Transform]:
    return [
        Transform(
            seconds(item.header.stamp),
            vector(item.transform.translation),
            quaternion(item.transform.rotation),
            frame_name(item.header.frame_id),
            frame_name(item.child_frame_id),
            static,
        )
        for item in message.transforms
    ]


def decode_planar_pose(message: Any, frame: str) -> tuple[Array, Array]:
    """A PoseWithCovarianceStamped, which must be in `frame`, as (x, y, yaw) and its covariance."""
    if (given := frame_name(message.header.frame_id)) not in ("", frame):
        raise FluxnavError(f"the pose is in the frame '{given}', and must be in '{frame}'")
    position = vector(message.pose.pose.position)
    orientation = quaternion(message.pose.pose.orientation)
    if not is_pose(position, orientation):
        raise FluxnavError("the pose is not finite, or its quaternion is not of unit length")
    covariance = np.reshape(message.pose.covariance, (6, 6))[PLANAR_AXES]
    return to_planar(to_transform(position, orientation)), covariance


def decode_twist(message: Any) -> Array:
    """The forward, leftward and turning speed in a Twist or a TwistStamped."""
    twist = getattr(message, "twist", message)
    return np.array([twist.linear.x, twist.linear.y, twist.angular.z])


def _field_array(message: Any, stamp: float, frame: str) -> MagneticFieldArray:
    names, status = tuple(message.names), np.asarray(message.status)
    if len(message.fields) != len(names) or len(status) not in (0, len(names)):
        raise FluxnavError(
            f"an array message has {len(names)} names, {len(message.fields)} fields and "
            f"{len(status)} status values; they must be equally many"
        )
    fields = np.array([(item.x, item.y, item.z) for item in message.fields]).reshape(-1, 3)
    fields[np.flatnonzero(status == FAILED)] = np.nan
    saturated = frozenset(names[index] for index in np.flatnonzero(status == SATURATED))
    return MagneticFieldArray(stamp, names, fields, saturated, frame)


def _grid(message: Any, stamp: float, frame: str) -> OccupancyGrid:
    info, cells = message.info, np.array(message.data, np.int8)
    if len(cells) != info.width * info.height:
        raise FluxnavError(f"a map of {info.width} by {info.height} cells has {len(cells)} values")
    # A publisher that leaves the origin's quaternion at zero means no turn.
    _, _, z, w = quaternion(info.origin.orientation)
    origin = np.append(vector(info.origin.position)[:2], 2 * np.arctan2(z, w))
    cells = cells.reshape(info.height, info.width)
    return OccupancyGrid(stamp, cells, float(info.resolution), origin, frame)


def _positions(message: Any, stamp: float, frame: str) -> Positions:
    if hasattr(message, "tracks"):
        tracks = [
            getattr(item, "track", item)
            for item in message.tracks
            if getattr(item, "confidence", 1.0) >= CONFIDENT
        ]
        points = np.reshape([vector(track.pose.pose.position) for track in tracks], (-1, 3))
        resting = frozenset(track.id for track in tracks if not track.moving)
        velocities = np.reshape([vector(track.twist.twist.linear) for track in tracks], (-1, 3))
        ids = tuple(track.id for track in tracks)
        return Positions(stamp, ids, points, frame, resting, velocities)
    point = message.point if hasattr(message, "point") else _innermost_pose(message).position
    return Positions(stamp, (0,), vector(point)[None], frame)


def _innermost_pose(message: Any) -> Any:
    while hasattr(message, "pose"):
        message = message.pose
    return message


def _up(imu: Any) -> Array:
    orientation = quaternion(imu.orientation)
    if imu.orientation_covariance[0] == -1 or not is_pose(np.zeros(3), orientation):
        return vector(imu.linear_acceleration)
    return to_matrix(orientation)[2]


def seconds(time: Any) -> float:
    return float(time.sec + time.nanosec / 1e9)


def frame_name(name: str) -> str:
    return name.lstrip("/")


def vector(message: Any) -> Array:
    return np.array([message.x, message.y, message.z])


def quaternion(message: Any) -> Array:
    return np.array([message.x, message.y, message.z, message.w])
