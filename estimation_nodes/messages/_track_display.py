"""Tracks as messages: ours, and markers for rviz."""

from collections.abc import Iterable, Iterator

import numpy as np

from estimation_nodes.messages._encode import (
    SCORED_TRACKS,
    TRACK_ARRAY,
    Fields,
    Message,
    header,
    planar_pose,
    spatial_covariance,
    xyz,
)
from estimation_nodes.messages._markers import (
    DELETE,
    LIFETIME,
    LINE_STRIP,
    MARKERS,
    hue,
    lines,
    text,
)
from estimation_nodes.messages._obstacles import points_message
from estimation_nodes.targets import TrackEstimate, Tracks

_OPACITIES = {"outline": 1.0, "band": 0.35, "velocity": 1.0, "label": 1.0}
_FAINTEST = 0.25
_LETTER = 0.35  # m
_GOLDEN = 0.618034
_FIRST_HUE, _HUES = 0.78, 0.34  # violet to orange, which the field's colours leave free


def tracks_message(result: Tracks) -> Message:
    tracks = [_track_fields(track) for track in result.tracks]
    return Message(TRACK_ARRAY, {"header": header(result.stamp, result.frame), "tracks": tracks})


def scored_tracks_message(result: Tracks) -> Message:
    tracks = [
        {"track": _track_fields(track), "confidence": track.confidence, "unseen": track.unseen}
        for track in result.tracks
    ]
    return Message(SCORED_TRACKS, {"header": header(result.stamp, result.frame), "tracks": tracks})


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
        "outline": [{"x": x, "y": y} for x, y in track.outline.tolist()],
        "outline_deviation": track.outline_deviation.astype(np.float32),
        "length": track.length,
        "width": track.width,
        "moving": bool(track.moving),
    }


def track_markers(result: Tracks, shown_before: Iterable[int]) -> Message:
    head = header(result.stamp, result.frame)
    ended = set(shown_before) - {track.id for track in result.tracks}
    markers = [
        {"header": head, "ns": part, "id": old, "action": DELETE}
        for old in ended
        for part in _OPACITIES
    ]
    for track in result.tracks:
        turns = _FIRST_HUE + _HUES * (track.id * _GOLDEN % 1)
        fading = max(track.confidence, _FAINTEST)
        for (part, opacity), drawing in zip(_OPACITIES.items(), _drawings(track), strict=True):
            shade = hue(turns, 0.55 if track.moving else 0.12, opacity * fading)
            own = {"ns": part, "id": track.id, "color": shade, "lifetime": LIFETIME}
            markers.append({"header": head, **own, **drawing})
    return Message(MARKERS, {"markers": markers})


def _drawings(track: TrackEstimate) -> Iterator[Fields]:
    centre = track.pose[:2]
    outward = track.outline - centre
    outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-9)
    band = (track.outline + 2 * track.outline_deviation[:, None] * outward)[::2]
    yield lines(LINE_STRIP, np.vstack([track.outline, track.outline[:1]]), 0.04)
    yield lines(LINE_STRIP, np.vstack([band, band[:1]]), 0.02)
    yield lines(LINE_STRIP, np.array([centre, centre + track.velocity[:2] + 1e-3]), 0.04)
    unseen = f"\nunseen {track.unseen:.1f} s" if track.unseen else ""
    above = np.array([centre[0], band[:, 1].max() + _LETTER * (1 + 0.5 * bool(unseen)), 0.3])
    yield text(f"{track.id}: {track.confidence:.0%}{unseen}", above, _LETTER)


def scan_message(result: Tracks) -> Message:
    """The scan's points in the fixed frame, so that a bag of results plays without any frames."""
    return points_message(np.pad(result.points, ((0, 0), (0, 1))), result.stamp, result.frame)
