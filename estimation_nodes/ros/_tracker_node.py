"""The `target_tracker` node."""

import numpy as np

from estimation_nodes.messages import (
    MARKERS,
    SCORED_TRACKS,
    TRACK_ARRAY,
    scored_tracks_message,
    track_markers,
    tracks_message,
)
from estimation_nodes.ros._host import RELIABLE
from estimation_nodes.ros._node import EstimatorNode
from estimation_nodes.ros._obstacles import ObstacleOutlet
from estimation_nodes.targets import TrackerParameters, Tracks, confident


class TrackerNode(EstimatorNode):
    settings: TrackerParameters

    def __init__(self) -> None:
        super().__init__("target_tracker")
        self.advertise("tracks", TRACK_ARRAY, RELIABLE)
        self.advertise("tracks/scored", SCORED_TRACKS, RELIABLE)
        self.advertise("tracks/markers", MARKERS, RELIABLE)
        self._obstacles = ObstacleOutlet(self, "track_obstacles", self.settings.base_frame)
        self._shown: list[int] = []
        self._counts: dict[str, object] = {"tracks": 0, "doubtful_tracks": 0}

    def choose_plugin(self, values: dict[str, object]) -> str:
        return "target_tracker"

    def handle_result(self, result: object) -> None:
        if not isinstance(result, Tracks):
            return
        sure = confident(result, self.settings.min_confidence)
        count = len(sure.tracks)
        self._counts = {"tracks": count, "doubtful_tracks": len(result.tracks) - count}
        self.publish("tracks", tracks_message(sure))
        if self.is_heard("tracks/scored"):
            self.publish("tracks/scored", scored_tracks_message(result))
        if self.is_heard("tracks/markers"):
            self.publish("tracks/markers", track_markers(sure, self._shown))
            self._shown = [track.id for track in sure.tracks]
        outlines = (np.vstack([track.outline, track.outline[:1]]) for track in sure.tracks)
        self._obstacles.publish(outlines, result.stamp, result.frame)

    def condition(self) -> tuple[str, dict[str, object]]:
        return "", self._counts
