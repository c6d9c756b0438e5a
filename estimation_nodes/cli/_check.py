"""`fluxnav check`."""

import textwrap
from argparse import Namespace
from collections import defaultdict
from typing import cast

from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core import FluxnavError, MagneticField, MagneticFieldArray, Record
from estimation_nodes.inputs import FieldLog, Timing
from estimation_nodes.maps import FIELD_LAYER
from estimation_nodes.report import Page
from estimation_nodes.sensors import Check, Magnetometer, Readiness, magnetometer_of, overall
from estimation_nodes.slam import Slam

_WIDTH = 100


def run(options: Namespace) -> None:
    output = Output("Robot check", options.input, options.out) if options.out else None
    fixed = {"mode": "slam", "map_file_name": ""}

    def log(record: Record) -> None:
        model = slam.suite.models.get(FIELD_LAYER)
        if isinstance(model, Magnetometer) and isinstance(
            record, MagneticField | MagneticFieldArray
        ):
            sensors = model.source.magnetometers
            if sensors.names[0] and sensors.owns(record):
                for sensor, reading in sensors.split(record):
                    logs[sensors.names[sensor]].add(reading)
            elif isinstance(record, MagneticField):
                logs[""].add(record)

    replay = Replay(options, output, "magnetic_slam", fixed=fixed, watch=log)
    slam, logs = cast(Slam, replay.estimator), defaultdict[str, FieldLog](FieldLog)
    slam.may_marginalize = False
    replay.run_through(replay, lambda _: ())
    if not (slam.segment and slam.keyframes):
        raise replay.nothing_came()
    if not (model := magnetometer_of(slam.suite)):
        raise FluxnavError(f"{options.input} has no usable magnetometer, which this command checks")
    fields, timing = [logs[name] for name in model.checks.names], Timing.of(replay.poses["time"])
    checks = Readiness(slam, slam.segment, model, fields, timing).checks()
    assessment = overall(checks)

    def render(page: Page) -> None:
        page.table((check.name, check.status.value, check.text) for check in checks)

    print(assessment.headline, *map(_line, checks), sep="\n")
    if output:
        figures = {"checks": {check.name: check.status.value for check in checks}}
        output.conclude(figures, slam.parameters, render, assessment, announce=False)
    replay.end()


def _line(check: Check) -> str:
    head = f"  {check.name:9}{check.status.value:8}"
    return textwrap.fill(check.text, _WIDTH, initial_indent=head, subsequent_indent=" " * len(head))
