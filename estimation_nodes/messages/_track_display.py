"""Tracks as messages: ours, and markers for rviz."""

import colorsys
from collections.abc import Iterable, Iterator

import numpy as np

from estimation_nodes.core._geometry import Array
from estimation_nodes.messages._encode import (
    Fields,
    Message,
    header,
    planar_pose,
    spatial_covariance,
    xyz,
)
from estimation_nodes.messages._map_display import MARKERS
from estimation_nodes.targets._track import TrackEstimate
from estimation_nodes.targets._tracker import Tracks

TRACKS = "fluxnav/msg/TrackArray"
_LINE_STRIP, _TEXT, _DELETE = 4, 9, 2
_PARTS = ("outline", "band", "velocity", "label")
_LIFETIME = {"sec": 1}  # so that markers also go when the node does
_GOLDEN = 0.618034


def tracks_message(result: Tracks) -> Message:
    tracks = [_track_fields(track) for track in result.tracks]
    return Message(TRACKS, {"header": header(result.stamp, result.frame), "tracks": tracks})


def _track_fields(track: TrackEstimate) -> Fields:
    twist = {"linear": xyz(track.velocity[:2]), "angular": {"z": float(track.velocity[2])}}
    return {
        "id": track.id,
        "kind": track.kind,
        "pose": {
            "pose": planar_pose(track.pose),
            "covariance": spatial_covariance(track.covariance[:3, :3]),
        },
        "twist": {"twist": twist, "covariance": spatial_covariance(track.covariance[3:, 3:])},
        "outline": {"points": [{"x": x, "y": y} for x, y in track.outline.tolist()]},
        "outline_deviation": track.outline_deviation.astype(np.float32),
        "length": track.length,
        "width": track.width,
        "moving": bool(track.moving),
    }


def markers_message(result: Tracks, shown_before: Iterable[int]) -> Message:
    head = header(result.stamp, result.frame)
    ended = set(shown_before) - {track.id for track in result.tracks}
    markers = [
        {"header": head, "ns": part, "id": old, "action": _DELETE}
        for old in ended
        for part in _PARTS
    ]
    for track in result.tracks:
        red, green, blue = colorsys.hsv_to_rgb(
            track.id * _GOLDEN % 1, 0.8 if track.moving else 0.2, 1.0
        )
        for part, opacity, fields in zip(
            _PARTS, (1.0, 0.35, 1.0, 1.0), _drawings(track), strict=True
        ):
            colour = {"r": red, "g": green, "b": blue, "a": opacity}
            markers.append(
                {"header": head, "ns": part, "id": track.id, "color": colour, "lifetime": _LIFETIME}
                | fields
            )
    return Message(MARKERS, {"markers": markers})


def _drawings(track: TrackEstimate) -> Iterator[Fields]:
    centre = track.pose[:2]
    outward = track.outline - centre
    outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-9)
    band = (track.outline + 2 * track.outline_deviation[:, None] * outward)[::2]
    yield _line(np.vstack([track.outline, track.outline[:1]]), 0.02)
    yield _line(np.vstack([band, band[:1]]), 0.01)
    yield _line(np.array([centre, centre + track.velocity[:2] + 1e-3]), 0.02)
    pose = {"position": xyz((*centre, 0.3)), "orientation": {"w": 1.0}}
    yield {"type": _TEXT, "text": str(track.id), "pose": pose, "scale": {"z": 0.25}}


def _line(points: Array, width: float) -> Fields:
    drawn = [{"x": x, "y": y} for x, y in points.tolist()]
    return {
        "type": _LINE_STRIP,
        "points": drawn,
        "pose": {"orientation": {"w": 1.0}},
        "scale": {"x": width},
    }


def scan_message(result: Tracks) -> Message:
    """The scan's points in the fixed frame, so that a bag of results plays without any frames."""
    data = np.pad(result.points, ((0, 0), (0, 1))).astype("<f4").ravel().view(np.uint8)
    fields = {
        "header": header(result.stamp, result.frame),
        "height": 1,
        "width": len(result.points),
        "fields": [
            {"name": name, "offset": 4 * i, "datatype": 7, "count": 1}
            for i, name in enumerate("xyz")
        ],
        "point_step": 12,
        "row_step": len(data),
        "data": data,
        "is_dense": True,
    }
    return Message("sensor_msgs/msg/PointCloud2", fields)
