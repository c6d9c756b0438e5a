"""`fluxnav track`."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from functools import partial
from typing import cast

from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core import FluxnavError
from estimation_nodes.messages import (
    Message,
    scan_message,
    scored_tracks_message,
    track_markers,
    tracks_message,
)
from estimation_nodes.recordings import is_bag, write_table
from estimation_nodes.report import TRACK_COLUMNS, TrackReport, render_tracks
from estimation_nodes.targets import Tracks, confident


def run(options: Namespace) -> None:
    output = Output("Target tracking", options.input, options.out)
    if not is_bag(options.input):
        raise FluxnavError(f"{options.input} is not a bag; laser scans are not read from tables")
    replay = Replay(options, output, "target_tracker")
    report = TrackReport(least := replay.estimator.parameters.min_confidence)
    results = replay.at_least_one(report.add(cast(Tracks, result)) for result in replay)
    replay.run_through(results, partial(_messages, least=least))
    formats = ["%.6f", "%d", *["%.4f"] * 7, "%d", "%.4f", "%.3f"]
    write_table(options.out / "tracks.csv", TRACK_COLUMNS, report.rows, formats)
    output.conclude(
        report.figures(), replay.estimator.parameters, partial(render_tracks, report=report)
    )
    replay.end()


def _messages(results: Iterable[Tracks], least: float) -> Iterator[tuple[str, float, Message]]:
    shown: list[int] = []
    for result in results:
        sure = confident(result, least)
        yield "/tracks", result.stamp, tracks_message(sure)
        yield "/tracks/scored", result.stamp, scored_tracks_message(result)
        yield "/tracks/markers", result.stamp, track_markers(sure, shown)
        yield "/tracks/points", result.stamp, scan_message(result)
        shown = [track.id for track in sure.tracks]
