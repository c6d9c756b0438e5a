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
from estimation_nodes.core import Estimator, FluxnavError
from estimation_nodes.messages import Message, pass_messages
from estimation_nodes.recordings import RoadsideTable, write_table
from estimation_nodes.report import TrafficReport, render_traffic
from estimation_nodes.traffic import TrafficMonitor, VehiclePass


def run(options: Namespace) -> None:
    output = Output("Traffic", options.input, options.out)
    if options.rate is not None and not 0 < options.rate < math.inf:
        raise FluxnavError(f"--rate must be positive, not {options.rate:g}")

    def open_table(estimator: Estimator) -> RoadsideTable:
        array = cast(TrafficMonitor, estimator).array
        return RoadsideTable(options.input, array, options.rate, output.notices)

    fixed = given_files(array_file=options.array)
    replay = Replay(options, output, "traffic_monitor", fixed=fixed, open_table=open_table)
    monitor, report = cast(TrafficMonitor, replay.estimator), TrafficReport()
    vehicles = (report.add(cast(VehiclePass, result)) for result in replay)
    replay.run_through(vehicles, _messages)
    if monitor.waiting_for() and not replay.interrupted:
        raise replay.nothing_came()
    write_table(options.out / "passes.csv", report.COLUMNS, report.rows, report.FORMATS)
    speeds = report.speeds[np.isfinite(report.speeds)]
    figures = {
        "vehicles": len(report.rows),
        **monitor.counts,
        "median_speed_m_per_s": float(np.median(speeds)) if len(speeds) else None,
        "lag_s": monitor.lag or None,
    }
    output.conclude(figures, monitor.parameters, partial(render_traffic, report=report))
    replay.end()


def _messages(vehicles: Iterable[VehiclePass]) -> Iterator[tuple[str, float, Message]]:
    for vehicle in vehicles:
        for topic, message in pass_messages(vehicle):
            yield f"/{topic}", vehicle.stamp, message
