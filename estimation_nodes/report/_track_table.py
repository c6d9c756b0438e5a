"""The table of a run's tracks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.report._numbers import measured
from estimation_nodes.report._page import Page
from estimation_nodes.report._track_log import TRACK_COLUMNS, TrackReport

_MOST_LISTED = 300
_HEAD = ("Id", "Kind", "First at", "Lasted", "Moved", "Speed", "Size", "Confidence")


@dataclass(frozen=True)
class TrackHistory:
    """The confident rows of one track."""

    id: int
    kind: str
    rows: Array

    def column(self, name: str) -> Array:
        return self.rows[:, TRACK_COLUMNS.split(",").index(name)]

    @property
    def times(self) -> Array:
        return self.column("t")

    @property
    def places(self) -> Array:
        return np.column_stack([self.column("x"), self.column("y")])

    @property
    def has_moved(self) -> bool:
        return bool(self.column("moving").any())


def histories(report: TrackReport) -> list[TrackHistory]:
    """By id. Of too many, those that moved are kept first, and then the longest."""
    rows = report.confident_rows
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    ids, firsts = np.unique(rows[:, 1].astype(int), return_index=True)
    tracks = [
        TrackHistory(number, report.kinds[number], own)
        for number, own in zip(ids.tolist(), np.split(rows, firsts)[1:], strict=True)
    ]
    tracks.sort(key=lambda track: (track.has_moved, len(track.rows)), reverse=True)
    return sorted(tracks[:_MOST_LISTED], key=lambda track: track.id)


def show_track_table(page: Page, tracks: Sequence[TrackHistory], start: float, total: int) -> None:
    if not tracks:
        return
    page.heading("Tracks")
    page.table((_row(track, start) for track in tracks), _HEAD, name="tracks")
    some = f" These are the {len(tracks)} longest, movers first, and only their paths are drawn."
    page.text(
        f"Click an id to follow it in the player.{some * (total > len(tracks))} Speed (while "
        "moving), size and confidence are medians. All tracks, the doubtful ones too, are in "
        "tracks.csv."
    )


def _row(track: TrackHistory, start: float) -> tuple[object, ...]:
    speeds = np.hypot(track.column("vx"), track.column("vy"))[track.column("moving") > 0]
    length, width, confidence = (
        float(np.median(track.column(name))) for name in ("length", "width", "confidence")
    )
    return (
        track.id,
        track.kind,
        f"{track.times[0] - start:.1f} s",
        measured(round(float(np.ptp(track.times)), 1), "s"),
        track.has_moved,
        f"{np.median(speeds):.1f} m/s" if len(speeds) else None,
        f"{length:.1f} by {width:.1f} m",
        f"{int(100 * confidence)} %",
    )
