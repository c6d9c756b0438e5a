"""What a tracking run leaves for its table and its report."""

import numpy as np

from estimation_nodes.core import CONFIDENT, Array, Buffer
from estimation_nodes.targets import Tracks, confident

TRACK_COLUMNS = "t,id,x,y,yaw,vx,vy,length,width,moving,confidence,unseen"
_ID, _MOVING, _CONFIDENCE = 1, 9, 10
_MOST_FRAMES = 3_000


class TrackReport:
    """Keeps every row, but of a long run only an even sample of the scans."""

    def __init__(self, least: float = CONFIDENT) -> None:
        """Tracks with less confidence than `least` are in the rows only."""
        self._least = least
        self._rows = Buffer(float, len(TRACK_COLUMNS.split(",")))
        self.frames: list[Tracks] = []
        self.kinds: dict[int, str] = {}  # the latest of each track
        self.scans, self._stride = 0, 1

    @property
    def rows(self) -> Array:
        return self._rows.values

    @property
    def confident_rows(self) -> Array:
        return self.rows[self.rows[:, _CONFIDENCE] >= self._least]

    def add(self, result: Tracks) -> Tracks:
        for track in result.tracks:
            rest = track.length, track.width, track.moving, track.confidence, track.unseen
            self._rows.append((result.stamp, track.id, *track.pose, *track.velocity[:2], *rest))
            self.kinds[track.id] = track.kind
        if self.scans % self._stride == 0:
            self.frames.append(confident(result, self._least))
        if len(self.frames) > _MOST_FRAMES:
            self.frames, self._stride = self.frames[::2], 2 * self._stride
        self.scans += 1
        return result

    def figures(self) -> dict[str, object]:
        rows = self.confident_rows
        ids, moving = rows[:, _ID], rows[:, _MOVING] > 0
        return {
            "frame": self.frames[-1].frame,
            "scans": self.scans,
            "tracks": len(np.unique(ids)),
            "tracks_that_moved": len(np.unique(ids[moving])),
            "movers_per_scan": float(moving.sum() / self.scans),
            "doubtful_tracks": len(np.setdiff1d(self.rows[:, _ID], ids)),
        }
