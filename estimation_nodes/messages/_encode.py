"""Results to ROS messages, as nested dicts that either host turns into the real thing."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from estimation_nodes.core import (
    Array,
    Command,
    Image,
    MagneticField,
    MagneticFieldArray,
    OccupancyGrid,
    Odometry,
    PoseEstimate,
    Positions,
    Record,
    Scan,
    Tilt,
    Transform,
    from_yaw,
)

Fields: TypeAlias = dict[str, Any]
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
POSES = "geometry_msgs/msg/PoseArray"
PARTICLES = "nav2_msgs/msg/ParticleCloud"
PATH = "nav_msgs/msg/Path"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
TWISTS = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
FIELD_ARRAY = "fluxnav/msg/MagneticFieldArray"
OK, SATURATED, FAILED = range(3)  # its status values
POINT = "geometry_msgs/msg/PointStamped"
TRACK_ARRAY = "fluxnav/msg/TrackArray"
SCORED_TRACKS = "fluxnav/msg/ScoredTrackArray"
GRID = "nav_msgs/msg/OccupancyGrid"
PLANAR_AXES = np.ix_((0, 1, 5), (0, 1, 5))
_MOST_POSES = 3_000
_FLAT = 1e-6  # variance of height, roll and pitch; zero upsets consumers that invert it


class Message(NamedTuple):
    type: str
    fields: Fields


def header(stamp: float, frame: str) -> Fields:
    sec, nanosec = divmod(round(max(stamp, 0.0) * 1e6) * 1000, 10**9)
    return {"stamp": {"sec": min(sec, 2**31 - 1), "nanosec": nanosec}, "frame_id": frame}


def xyz(values: Iterable[float]) -> Fields:
    return {axis: float(value) for axis, value in zip("xyzw", values, strict=False)}


def planar_pose(pose: Array) -> Fields:
    x, y, yaw = pose.tolist()
    orientation = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
    return {"position": {"x": x, "y": y}, "orientation": orientation}


def spatial_covariance(planar: Array) -> Array:
    covariance = _FLAT * np.eye(6)
    covariance[PLANAR_AXES] += planar
    return covariance.ravel()


def pose_message(estimate: PoseEstimate, frame: str) -> Message:
    pose = {
        "pose": planar_pose(estimate.pose),
        "covariance": spatial_covariance(estimate.covariance),
    }
    return Message(POSE, {"header": header(estimate.stamp, frame), "pose": pose})


def path_message(poses: Array, stamp: float, frame: str) -> Message:
    head = header(stamp, frame)
    stamped = [{"header": head, "pose": planar_pose(pose)} for pose in _thinned(poses, _MOST_POSES)]
    return Message(PATH, {"header": head, "poses": stamped})


def cloud_message(poses: Array, stamp: float, frame: str) -> Message:
    shown = [planar_pose(pose) for pose in _thinned(poses, _MOST_POSES // 6)]
    return Message(POSES, {"header": header(stamp, frame), "poses": shown})


def particles_message(poses: Array, stamp: float, frame: str) -> Message:
    """The same cloud for Nav2's rviz layout, with even weights."""
    fields = cloud_message(poses, stamp, frame).fields
    particles = [{"pose": pose, "weight": 1 / len(fields["poses"])} for pose in fields["poses"]]
    return Message(PARTICLES, {"header": fields["header"], "particles": particles})


def planar_transform(pose: Array, stamp: float, frame: str, child_frame: str) -> Transform:
    return Transform(stamp, np.append(pose[:2], 0.0), from_yaw(pose[2]), frame, child_frame)


def transforms_message(transforms: Iterable[Transform]) -> Message:
    items = [
        {
            "header": header(item.stamp, item.frame),
            "child_frame_id": item.child_frame,
            "transform": {"translation": xyz(item.position), "rotation": xyz(item.orientation)},
        }
        for item in transforms
    ]
    return Message(TRANSFORMS, {"transforms": items})


def grid_message(grid: OccupancyGrid, height: float = 0.0) -> Message:
    rows, columns = grid.cells.shape
    origin = planar_pose(grid.origin) | {"position": xyz([*grid.origin[:2], height])}
    info = {
        "resolution": float(grid.resolution),
        "height": rows,
        "width": columns,
        "origin": origin,
    }
    data = grid.cells.astype(np.int8).ravel()
    return Message(GRID, {"header": header(grid.stamp, grid.frame), "info": info, "data": data})


def record_message(record: Record) -> Message:
    assert not isinstance(record, Image | Command), "see _images"
    if isinstance(record, Transform):
        return transforms_message([record])
    fields: Fields = {"header": header(record.stamp, record.frame)}
    if isinstance(record, MagneticField):
        fields["magnetic_field"] = xyz(record.field)
        return Message("sensor_msgs/msg/MagneticField", fields)
    if isinstance(record, MagneticFieldArray):
        status = np.array([SATURATED if name in record.saturated else OK for name in record.names])
        fields |= {
            "names": list(record.names),
            "fields": [xyz(field) for field in record.fields.tolist()],
            "status": np.where(np.isfinite(record.fields).all(1), status, FAILED),
        }
        return Message(FIELD_ARRAY, fields)
    if isinstance(record, Positions):
        velocities = np.nan * record.points if record.velocities is None else record.velocities
        fields["tracks"] = [
            {
                "id": number,
                "pose": {"pose": {"position": xyz(point)}},
                "twist": {"twist": {"linear": xyz(velocity)}},
                "moving": number not in record.resting,
            }
            for number, point, velocity in zip(record.ids, record.points, velocities, strict=True)
        ]
        return Message(TRACK_ARRAY, fields)
    if isinstance(record, Scan):
        names = "angle_min", "angle_increment", "time_increment", "range_min", "range_max"
        fields |= {name: float(getattr(record, name)) for name in names}
        fields["angle_max"] = float(
            record.angle_min + record.angle_increment * (len(record.ranges) - 1)
        )
        return Message("sensor_msgs/msg/LaserScan", fields | {"ranges": record.ranges})
    if isinstance(record, OccupancyGrid):
        return grid_message(record)
    if isinstance(record, Tilt):
        fields |= {
            "linear_acceleration": xyz(record.up),
            "orientation_covariance": -np.eye(1, 9)[0],
        }
        return Message("sensor_msgs/msg/Imu", fields)
    pose = {"position": xyz(record.position), "orientation": xyz(record.orientation)}
    fields |= {"child_frame_id": record.child_frame, "pose": {"pose": pose}}
    return Message("nav_msgs/msg/Odometry", fields)


def twist_message(twist: Array) -> Message:
    """From the forward, leftward and turning speed."""
    return Message(TWISTS[0], {"linear": xyz(twist[:2]), "angular": {"z": float(twist[2])}})


def odometry_message(odometry: Odometry, twist: Array) -> Message:
    kind, fields = record_message(odometry)
    return Message(kind, fields | {"twist": {"twist": twist_message(twist).fields}})


def _thinned(poses: Array, most: int) -> Array:
    return poses[np.linspace(0, len(poses) - 1, min(len(poses), most)).astype(int)]
