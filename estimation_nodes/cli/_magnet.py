"""`fluxnav magnet`."""

from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import cast

from estimation_nodes.cli._options import given_files
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core import Estimator, Throttle
from estimation_nodes.magnets import Magnets, MagnetTracker
from estimation_nodes.messages import MARKER_PERIOD, Message, magnet_markers, magnet_messages
from estimation_nodes.recordings import ArrayTable, write_table
from estimation_nodes.report import MagnetReport, render_magnets


def run(options: Namespace) -> None:
    output = Output("Magnet tracking", options.input, options.out)
    files = given_files(array_file=options.array, objects_file=options.objects)
    replay, tracker = replay_magnets(options, output, files)
    report = MagnetReport(tracker.array, tracker.bodies)
    results = replay.at_least_one(report.add(cast(Magnets, result)) for result in replay)
    replay.run_through(results, partial(_messages, tracker=tracker))

    columns, rows = report.table()
    write_table(
        options.out / "poses.csv", columns, rows, ["%.6f", "%d", *["%.7f"] * (rows.shape[1] - 2)]
    )
    if not len(rows) and not any(notice.key == "outside_volume" for notice in output.notices):
        output.notices.warn(
            "no_magnet",
            "No magnet was found. The recording must start without one, unless the array file "
            "states each background.",
        )
    output.conclude(report.figures(), tracker.parameters, partial(render_magnets, report=report))
    replay.end()


def replay_magnets(
    options: Namespace, output: Output, fixed: Mapping[str, object]
) -> tuple[Replay, MagnetTracker]:
    def open_table(estimator: Estimator) -> ArrayTable:
        array = cast(MagnetTracker, estimator).array
        return ArrayTable(options.input, array.names, array.unit, output.notices)

    replay = Replay(options, output, "magnet_tracker", fixed=fixed, open_table=open_table)
    return replay, cast(MagnetTracker, replay.estimator)


def _messages(
    results: Iterable[Magnets], tracker: MagnetTracker
) -> Iterator[tuple[str, float, Message]]:
    markers = Throttle(MARKER_PERIOD)
    for result in results:
        for topic, message in magnet_messages(result):
            yield f"/{topic.lstrip('/')}", result.stamp, message
        if markers.is_due(result.stamp):
            yield "/magnets/markers", result.stamp, magnet_markers(result, tracker)
