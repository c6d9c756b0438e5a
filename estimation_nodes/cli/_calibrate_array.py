"""`fluxnav calibrate array`."""

from argparse import Namespace
from collections.abc import Iterable
from functools import partial
from typing import cast

import numpy as np

from estimation_nodes.cli._magnet import replay_magnets
from estimation_nodes.cli._options import given_files
from estimation_nodes.cli._output import Output
from estimation_nodes.core import unused_path
from estimation_nodes.magnets import Magnets, calibrate, gather
from estimation_nodes.report import render_array_calibration

_POOR_FIT = 0.02


def run(options: Namespace) -> None:
    output = Output("Array calibration", options.input, options.out)
    fixed = given_files(array_file=options.array) | {"magnets": 1, "objects_file": ""}
    replay, tracker = replay_magnets(options, output, fixed)
    nominal, waving = gather(tracker, cast(Iterable[Magnets], replay.at_least_one(replay)))
    result = calibrate(nominal, waving)
    path = options.out / "array.yaml"
    if not output.has_room(path.name):
        path = unused_path(path)
    result.array.save(path)
    output.notices.inform("use", f"Use it with the parameter array_file={path}")
    if vague := result.vague_sensors:
        output.notices.warn(
            "vague",
            f"The recording says little about {', '.join(vague)}. Wave the magnet over every "
            "sensor, at several heights, and keep turning it.",
        )
    if result.misfits_after.max() > _POOR_FIT:
        worst = nominal.names[result.misfits_after.argmax()]
        output.notices.warn(
            "poor_fit",
            f"{result.misfits_after.max():.0%} of the field at {worst} is still unexplained. Check "
            "its rpy, and keep the magnet three of its lengths from sensors and steel.",
        )
    figures = {
        "frames": len(waving.readings),
        "magnet_strength_Am2": result.strength,
        "misfit_before_percent": 100 * float(np.median(result.misfits_before)),
        "misfit_after_percent": 100 * float(np.median(result.misfits_after)),
    }
    output.conclude(figures, tracker.parameters, partial(render_array_calibration, result=result))
    replay.end()
