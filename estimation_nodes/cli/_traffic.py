"""`fluxnav traffic`."""

import math
from argparse import Namespace
from collections.abc import Iterable, Iterator
from functools import partial
from typing import cast

import numpy as np

from estimation_nodes.cli._options import given_files
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._estimator import Estimator
from estimation_nodes.messages._encode import Message
from estimation_nodes.messages._traffic_messages import pass_messages
from estimation_nodes.recordings._array_table import ArrayTable, sensor_names
from estimation_nodes.recordings._results import write_table
from estimation_nodes.report._traffic import TrafficStory, tell_traffic
from estimation_nodes.traffic._monitor import TrafficMonitor, VehiclePass


def run(options: Namespace) -> None:
    output = Output("Traffic", options.input, options.out)
    if options.rate is not None and not 0 < options.rate < math.inf:
        raise FluxnavError(f"--rate must be positive, not {options.rate:g}")

    def open_table(estimator: Estimator) -> ArrayTable:
        array = cast(TrafficMonitor, estimator).array
        names, unit = (array.names, array.unit) if array else (sensor_names(options.input), "T")
        return ArrayTable(
            options.input, names, unit, output.notices, options.rate or 0, needs_z=False
        )

    fixed = given_files(array_file=options.array)
    replay = Replay(options, output, "traffic_monitor", fixed=fixed, open_table=open_table)
    monitor, story = cast(TrafficMonitor, replay.estimator), TrafficStory()
    vehicles = (story.add(cast(VehiclePass, result)) for result in replay)
    replay.run_through(vehicles, _messages)
    if monitor.waiting_for() and not replay.interrupted:
        raise replay.nothing_came()
    write_table(options.out / "passes.csv", story.COLUMNS, story.rows, story.FORMATS)
    speeds = story.speeds[np.isfinite(story.speeds)]
    figures = {
        "vehicles": len(story.rows),
        **monitor.counts,
        "median_speed_m_per_s": float(np.median(speeds)) if len(speeds) else None,
        "lag_s": monitor.lag or None,
    }
    output.conclude(figures, monitor.parameters, partial(tell_traffic, story=story))
    replay.end()


def _messages(vehicles: Iterable[VehiclePass]) -> Iterator[tuple[str, float, Message]]:
    for vehicle in vehicles:
        for topic, message in pass_messages(vehicle):
            yield f"/{topic}", vehicle.stamp, message
