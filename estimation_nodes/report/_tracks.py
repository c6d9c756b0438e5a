"""The report of a tracking run: a player of the scans before their surroundings, and a table."""

import json
import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array
from estimation_nodes.report._colours import GREY, colour_of
from estimation_nodes.report._page import Page
from estimation_nodes.report._plan import Plan, show_player
from estimation_nodes.report._thinning import occupied_cells, thinned_scan
from estimation_nodes.report._track_log import TrackReport
from estimation_nodes.report._track_table import TrackHistory, histories, show_track_table
from estimation_nodes.targets import TrackEstimate, Tracks

_MOST_POINTS = 400  # of a scan
_MOST_VERTICES = 32  # of an outline
_MOST_BYTES = 2_500_000  # of all frames
_SAMPLE = 50  # frames, to tell the size of all
_CELL = 0.05  # m
_AROUND_A_TARGET = 0.3  # m beyond its outline, in which returns are not of the surroundings
_STEADY = 0.1  # of the scans of a laser that stays in one place
_BRIEF = 0.3  # s, the deviation of the times at which a passer-by without a track hits a cell
_SURROUNDINGS = "#a3adbd"
_NEAREST_VIEW, _FARTHEST_VIEW = 8.0, 80.0  # m, the height of the view that follows


def render_tracks(page: Page, report: TrackReport) -> None:
    frames, tracks = report.frames, histories(report)
    origins = np.array([frame.origin[:2] for frame in frames])
    travel = np.ptp(origins, axis=0).max()
    # In a moving laser's own frame, passing walls would smear over the whole picture.
    surroundings = _surroundings(frames, 1 if travel > _CELL else max(_STEADY * len(frames), 1))
    ways = [(track.places, colour_of(track.id)) for track in tracks if track.has_moved]
    bulk = np.percentile(surroundings, [2, 98], axis=0) if len(surroundings) else origins
    plan = Plan(origins, bulk, *(track.places for track in tracks))
    plan.cells("Surroundings", surroundings, _CELL, _SURROUNDINGS)
    plan.paths("Paths of moving targets", ways, 1, opacity=0.4)
    if travel > _CELL:
        plan.path("Path of the laser", origins, GREY, dash=4)

    start = frames[0].stamp
    sample = [_packed(frame, plan, start) for frame in frames[:: len(frames) // _SAMPLE + 1]]
    size = len(json.dumps(sample, separators=(",", ":"))) * len(frames) / len(sample)
    frames = frames[:: math.ceil(size / _MOST_BYTES)]
    near = _near_view(frames)
    data = {
        "frames": [_packed(frame, plan, start) for frame in frames],
        "listed": _entries(tracks, frames, plan),
        "start": _liveliest(frames),
        "near": near,
        "follows": bool(travel > near),
    }
    caption = (
        "Black points are the scan, grey ones what was seen again and again, and the ringed dot is "
        "the laser. Moving targets are in colour, with a line for the next second of travel; the "
        "band around an outline is its uncertainty."
    )
    if len(frames) < report.scans:
        caption += f" The player holds {len(frames)} of the {report.scans} scans."
    show_player(page, caption, plan, "tracks", data)
    show_track_table(page, tracks, start, len(np.unique(report.confident_rows[:, 1])))


def _surroundings(frames: Sequence[Tracks], fewest: float) -> Array:
    """The cells in which more scans than that had a return that was not of a moving target."""
    seen = []
    for frame in frames:
        points = frame.points[:, :2]
        if (movers := [track for track in frame.tracks if track.moving]) and len(points):
            distances, nearest = cKDTree([track.pose[:2] for track in movers]).query(points)
            reaches = np.array([math.hypot(track.length, track.width) / 2 for track in movers])
            points = points[distances > reaches[nearest] + _AROUND_A_TARGET]
        seen.append(occupied_cells(points, _CELL)[0])
    cells, which = occupied_cells(np.vstack(seen), _CELL)
    times = np.repeat([frame.stamp - frames[0].stamp for frame in frames], list(map(len, seen)))
    scans = np.bincount(which)
    spread = np.bincount(which, times**2) / scans - (np.bincount(which, times) / scans) ** 2
    return cells[(scans > fewest) & (spread > _BRIEF**2)]


def _near_view(frames: Sequence[Tracks]) -> float:
    """High enough to hold most targets while the laser is in the middle."""
    ranges = [
        math.dist(track.pose[:2], frame.origin[:2]) for frame in frames for track in frame.tracks
    ]
    reach = np.percentile(ranges, 90) if ranges else 0.0
    return round(float(np.clip(2.4 * reach, _NEAREST_VIEW, _FARTHEST_VIEW)), 1)


def _liveliest(frames: Sequence[Tracks]) -> int:
    """The middle one of those with the most moving targets."""
    movers = np.array([sum(track.moving for track in frame.tracks) for frame in frames])
    best = np.flatnonzero(movers == movers.max())
    return int(best[len(best) // 2])


def _entries(
    tracks: Sequence[TrackHistory], frames: Sequence[Tracks], plan: Plan
) -> list[dict[str, object]]:
    """Where a click on each track leads: to its first frame, or to the nearest if it is in none."""
    stamps = np.array([frame.stamp for frame in frames])
    firsts = {
        track.id: n for n, frame in reversed(list(enumerate(frames))) for track in frame.tracks
    }
    return [
        {
            "id": track.id,
            "frame": firsts.get(track.id, int(np.abs(stamps - track.times[0]).argmin())),
            "place": plan.units(track.places[0]).tolist(),
        }
        for track in tracks
    ]


def _packed(frame: Tracks, plan: Plan, start: float) -> dict[str, object]:
    return {
        "time": round(frame.stamp - start, 2),
        "laser": plan.units(frame.origin).tolist(),
        "points": _steps(thinned_scan(frame.points[:, :2], _MOST_POINTS), frame.origin),
        "tracks": [_packed_track(track, plan) for track in frame.tracks],
    }


def _packed_track(track: TrackEstimate, plan: Plan) -> dict[str, object]:
    centre = plan.units(track.pose)
    outline = track.outline[:: max(math.ceil(len(track.outline) / _MOST_VERTICES), 1)]
    return {
        "id": int(track.id),
        "moving": int(track.moving),
        "percent": int(100 * track.confidence),
        "centre": centre.tolist(),
        "velocity": (plan.units(track.pose[:2] + track.velocity[:2]) - centre).tolist(),
        "outline": _steps(outline, track.pose),
        "band": round(4_000 * float(track.outline_deviation.mean())),  # mm, for 2 σ on each side
    }


def _steps(points: Array, start: Array) -> list[int]:
    """Centimetres from each point to the next, with y downwards. They are short to write."""
    offsets = np.round((points - start[:2]) * [100, -100]).astype(int)
    return np.diff(offsets, axis=0, prepend=[[0, 0]]).ravel().tolist()
