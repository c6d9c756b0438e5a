"""`fluxnav check`."""

import textwrap
from argparse import Namespace
from typing import cast

from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core import MagneticField, MagneticFieldArray, Record
from estimation_nodes.inputs import FieldLog, Timing
from estimation_nodes.report import Page
from estimation_nodes.slam import Check, MagneticSlam, Readiness, overall

_WIDTH = 100


def run(options: Namespace) -> None:
    output = Output("Robot check", options.input, options.out) if options.out else None
    fixed = {"mode": "slam", "map_file_name": ""}

    def log(record: Record) -> None:
        if isinstance(record, MagneticField | MagneticFieldArray):
            for sensor, reading in slam.synchronizer.magnetometers.split(record):
                fields[sensor].add(reading)

    replay = Replay(options, output, "magnetic_slam", fixed=fixed, watch=log)
    slam = cast(MagneticSlam, replay.estimator)
    slam.may_fold, fields = False, [FieldLog() for _ in slam.checks.sensors]
    replay.run_through(replay, lambda _: ())
    if not (slam.builder and slam.keyframes):
        raise replay.nothing_came()
    checks = Readiness(slam, slam.builder, fields, Timing.of(replay.poses["time"])).checks()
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
