"""Magnets as messages: ours, poses, frames, and markers for rviz."""

from collections.abc import Iterator

import numpy as np

from estimation_nodes.core import Array, Transform, to_quaternion
from estimation_nodes.magnets import MagnetEstimate, Magnets, MagnetTracker
from estimation_nodes.messages._encode import Fields, Message, header, transforms_message, xyz
from estimation_nodes.messages._markers import (
    ARROW,
    CUBE_LIST,
    DELETE_ALL,
    LIFETIME,
    LINE_LIST,
    MARKERS,
    SPHERE,
    UPRIGHT,
    colour,
    hue,
    lines,
    text,
)

MAGNETS = "fluxnav/msg/MagnetArray"
POSE_STAMPED = "geometry_msgs/msg/PoseStamped"
MARKER_PERIOD = 0.04  # s; rviz draws no faster
_RED, _WHITE = (0.9, 0.2, 0.2), (0.85, 0.85, 0.85)


def pose_topic(name: str) -> str:
    return f"magnets/{name}/pose"


def magnet_messages(result: Magnets, frame_prefix: str = "") -> Iterator[tuple[str, Message]]:
    """By topic: the array, each object's pose, and their frames."""
    head = header(result.stamp, result.frame)
    frames = [
        Transform(
            result.stamp,
            item.position,
            to_quaternion(item.rotation),
            result.frame,
            frame_prefix + item.name,
        )
        for item in result.magnets
    ]
    poses = [
        {"position": xyz(item.position), "orientation": xyz(item.orientation)} for item in frames
    ]
    magnets = list(map(_magnet_fields, result.magnets, poses))
    fields = {"header": head, "magnets": magnets, "misfit": result.misfit}
    yield "magnets", Message(MAGNETS, fields | {"left_out": list(result.left_out)})
    for magnet, pose in zip(result.magnets, poses, strict=True):
        yield pose_topic(magnet.name), Message(POSE_STAMPED, {"header": head, "pose": pose})
    if frames:
        yield "/tf", transforms_message(frames)


def _magnet_fields(magnet: MagnetEstimate, pose: Fields) -> Fields:
    return {
        "id": magnet.id,
        "name": magnet.name,
        "degrees_of_freedom": magnet.degrees_of_freedom,
        "pose": {"pose": pose, "covariance": magnet.covariance.ravel()},
        "moment": xyz(magnet.moment),
        "mode_probability": magnet.mode_probability,
    }


def magnet_markers(result: Magnets, tracker: MagnetTracker) -> Message:
    head, size = header(result.stamp, result.frame), tracker.volume.array_size
    sensors = {
        "ns": "sensors",
        "type": CUBE_LIST,
        "scale": xyz([size / 30] * 3),
        "points": list(map(xyz, tracker.array.positions)),
        "colors": [
            colour(_RED if name in result.left_out else _WHITE) for name in tracker.array.names
        ],
        "color": colour(_WHITE),
    }
    box = lines(LINE_LIST, np.array(list(_edges(tracker.volume.corners))), size / 200)
    volume = {"ns": "volume", "color": colour(_WHITE, 0.3), **box}
    drawings = [
        sensors,
        volume,
        *(part for item in result.magnets for part in _drawings(item, size)),
    ]
    common = {"header": head, "pose": UPRIGHT, "lifetime": LIFETIME}
    markers = [{"header": head, "action": DELETE_ALL}, *(common | part for part in drawings)]
    return Message(MARKERS, {"markers": markers})


def _drawings(magnet: MagnetEstimate, size: float) -> Iterator[Fields]:
    shade = 0.08 + 0.27 * magnet.id
    own = {"id": magnet.id, "color": hue(shade, 0.8)}
    tip = magnet.position + size / 4 * magnet.moment / np.linalg.norm(magnet.moment)
    yield own | {
        "ns": "moment",
        "type": ARROW,
        "points": [xyz(magnet.position), xyz(tip)],
        "scale": {"x": size / 60, "y": size / 25},
    }
    variances, axes = np.linalg.eigh(magnet.covariance[:3, :3])
    orientation = to_quaternion(axes * np.linalg.det(axes))
    yield own | {
        "ns": "uncertainty",
        "type": SPHERE,
        "pose": {"position": xyz(magnet.position), "orientation": xyz(orientation)},
        "scale": xyz(6 * np.sqrt(np.maximum(variances, 1e-12))),
        "color": hue(shade, 0.8, 0.5),
    }
    above = np.append(magnet.position[:2], max(magnet.position[2], tip[2]) + size / 14)
    yield own | {"ns": "name", **text(magnet.name, above, size / 14)}


def _edges(corners: Array) -> Iterator[Array]:
    """The two ends of each of a box's twelve edges."""
    for low in np.ndindex(2, 2, 2):
        for axis in np.flatnonzero(np.equal(low, 0)):
            for end in (low, low + np.eye(3, dtype=int)[axis]):
                yield corners[end, range(3)]
