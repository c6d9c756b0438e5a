"""The report of a tracking run: an overview, and a player that steps through the scans."""

from pathlib import Path

import numpy as np

from estimation_nodes.core import CONFIDENT, Array, Buffer
from estimation_nodes.report._page import Page
from estimation_nodes.report._plots import GREY, panels, plan_view
from estimation_nodes.targets import Tracks, confident

TRACK_COLUMNS = "t,id,x,y,yaw,vx,vy,length,width,moving,confidence,unseen"
_ID, _MOVING, _CONFIDENCE = 1, 9, 10
_MOST_FRAMES = 1_000
_MOST_POINTS = 400  # per frame
_MOST_PATHS = 150


class TrackReport:
    """Keeps every row, but of a long run only an even sample of the scans."""

    def __init__(self, least: float = CONFIDENT) -> None:
        """Tracks with less confidence than `least` are in the rows only."""
        self._least = least
        self._rows = Buffer(float, len(TRACK_COLUMNS.split(",")))
        self.frames: list[Tracks] = []
        self._scans, self._stride = 0, 1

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
        if self._scans % self._stride == 0:
            self.frames.append(confident(result, self._least))
        if len(self.frames) > _MOST_FRAMES:
            self.frames, self._stride = self.frames[::2], 2 * self._stride
        self._scans += 1
        return result

    def figures(self) -> dict[str, object]:
        rows = self.confident_rows
        ids, moving = rows[:, _ID], rows[:, _MOVING] > 0
        return {
            "frame": self.frames[-1].frame,
            "scans": self._scans,
            "tracks": len(np.unique(ids)),
            "tracks_that_moved": len(np.unique(ids[moving])),
            "movers_per_scan": float(moving.sum() / self._scans),
            "doubtful_tracks": len(np.setdiff1d(self.rows[:, _ID], ids)),
        }


def render_tracks(page: Page, report: TrackReport) -> None:
    rows, points = report.confident_rows, np.vstack([frame.points for frame in report.frames])
    origins = np.array([frame.origin for frame in report.frames])
    shown = np.vstack(
        [
            origins,
            rows[rows[:, _MOVING] > 0, 2:4],
            *([np.percentile(points, [2, 98], axis=0)] if len(points) else []),
        ]
    )
    low, high = shown.min(0) - 0.5, shown.max(0) + 0.5

    page.heading("Step through time")
    frames = [_frame(frame, low, report.frames[0].stamp) for frame in report.frames]
    script = Path(__file__).with_name("_player.js").read_text("utf-8")
    page.script(script, {"size": _centimetres(high - low), "frames": frames})
    page.text(
        "Moving targets are in colour, with a line for a second of travel; the faint band is 2 σ. "
        "Each has its id and its confidence. Doubtful tracks are only in tracks.csv."
    )

    page.heading("Paths of the targets that moved")
    figure, (axes,) = panels("", height=7)
    axes.plot(*points[:: len(points) // 60_000 + 1].T, ".", color=GREY, markersize=0.6, alpha=0.5)
    axes.plot(*origins.T, "k:", linewidth=1)
    ids, counts = np.unique(rows[rows[:, _MOVING] > 0, _ID], return_counts=True)
    for identity in ids[np.argsort(-counts)[:_MOST_PATHS]]:
        path = rows[rows[:, _ID] == identity, 2:4]
        (line,) = axes.plot(*path.T, linewidth=1.2)
        axes.annotate(f"{identity:.0f}", path[-1], color=line.get_color(), fontsize=8)
    plan_view(axes)
    axes.set_aspect("equal", adjustable="box")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    page.picture(
        figure,
        "Scan points are grey and the laser's path is dotted. Each id stands at its path's end.",
    )


def _frame(result: Tracks, corner: Array, start: float) -> dict[str, object]:
    tracks = [
        {
            "id": track.id,
            "moving": int(track.moving),
            "percent": round(100 * track.confidence),
            "centre": _centimetres(track.pose[:2] - corner),
            "velocity": _centimetres(track.velocity[:2]),
            "outline": _centimetres(track.outline[::2] - corner),
            "band": _centimetres(4 * track.outline_deviation.mean()),
        }
        for track in result.tracks
    ]
    points = result.points[:: len(result.points) // _MOST_POINTS + 1]
    return {
        "time": round(result.stamp - start, 2),
        "laser": _centimetres(result.origin - corner),
        "points": _centimetres(points - corner),
        "tracks": tracks,
    }


def _centimetres(metres: Array | float) -> list[int]:
    return np.round(100 * metres).astype(int).ravel().tolist()
