"""`fluxnav track`."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from functools import partial
from typing import cast

from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.messages._encode import Message
from estimation_nodes.messages._track_display import markers_message, scan_message, tracks_message
from estimation_nodes.recordings._open import is_bag
from estimation_nodes.recordings._results import write_table
from estimation_nodes.report._tracks import TRACK_COLUMNS, TrackStory, tell_tracks
from estimation_nodes.targets._tracker import Tracks


def run(options: Namespace) -> None:
    output = Output("Target tracking", options.input, options.out)
    if not is_bag(options.input):
        raise FluxnavError(f"{options.input} is not a bag; laser scans are not read from tables")
    replay, story = Replay(options, output, "target_tracker"), TrackStory()
    results = replay.at_least_one(story.add(cast(Tracks, result)) for result in replay)
    replay.run_through(results, _messages)
    write_table(
        options.out / "tracks.csv", TRACK_COLUMNS, story.rows, ["%.6f", "%d", *["%.4f"] * 7, "%d"]
    )
    output.conclude(story.figures(), replay.estimator.parameters, partial(tell_tracks, story=story))
    replay.end()


def _messages(results: Iterable[Tracks]) -> Iterator[tuple[str, float, Message]]:
    shown: list[int] = []
    for result in results:
        yield "/tracks", result.stamp, tracks_message(result)
        yield "/tracks/markers", result.stamp, markers_message(result, shown)
        yield "/tracks/points", result.stamp, scan_message(result)
        shown = [track.id for track in result.tracks]
