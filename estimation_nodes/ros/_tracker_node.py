"""The `target_tracker` node."""

from estimation_nodes.messages import MARKERS, TRACK_ARRAY, track_markers, tracks_message
from estimation_nodes.ros._host import RELIABLE
from estimation_nodes.ros._node import EstimatorNode
from estimation_nodes.targets import Tracks


class TrackerNode(EstimatorNode):
    def __init__(self) -> None:
        super().__init__("target_tracker")
        self.advertise("tracks", TRACK_ARRAY, RELIABLE)
        self.advertise("tracks/markers", MARKERS, RELIABLE)
        self._shown: list[int] = []
        self._count = 0

    def choose_plugin(self, values: dict[str, object]) -> str:
        return "target_tracker"

    def handle_result(self, result: object) -> None:
        if isinstance(result, Tracks):
            self._count = len(result.tracks)
            self.publish("tracks", tracks_message(result))
            if self.is_heard("tracks/markers"):
                self.publish("tracks/markers", track_markers(result, self._shown))
                self._shown = [track.id for track in result.tracks]

    def condition(self) -> tuple[str, dict[str, object]]:
        return "", {"tracks": self._count}
