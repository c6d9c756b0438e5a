"""`fluxnav calibrate magnetometer`."""

from argparse import Namespace
from functools import partial

import numpy as np

from estimation_nodes.cli._axes_advice import judge_axes
from estimation_nodes.cli._options import overrides
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._turns import CalibrationParameters, read_turns
from estimation_nodes.core import MICROTESLA, TESLA_PER, FluxnavError, build
from estimation_nodes.field import IronCalibration, fit_tumble, fit_turn
from estimation_nodes.inputs import unit_of
from estimation_nodes.report import render_calibration


def run(options: Namespace) -> None:
    output = Output("Magnetometer calibration", options.input, options.out)
    parameters = build(CalibrationParameters, overrides(options.overrides))
    turns = read_turns(options.input, parameters, output.notices)
    valid = np.flatnonzero((np.abs(turns.readings) < 1e30).all(1) & turns.readings.any(1))
    readings = turns.readings[valid]
    if not len(readings):
        raise FluxnavError(f"{options.input} holds no valid field reading")
    fit = fit_turn(readings) if options.planar else fit_tumble(readings)
    unit = unit_of(readings, turns.unit, parameters, output.notices)
    tesla = parameters.field_scale * TESLA_PER[unit]
    calibration = IronCalibration(fit.centre * tesla, fit.matrix)
    path = options.out / "calibration.yaml"
    calibration.save(path)
    output.notices.inform("use", f"Use it with the parameter calibration_file={path}")
    figures: dict[str, object] = {
        "field_unit": unit,
        "centre": fit.centre.tolist(),
        "radius": fit.radius,
        "residual_percent": 100 * fit.residual,
        "coverage": fit.coverage,
        "readings": len(readings),
        "outliers": int(np.sum(~fit.inliers)),
    }
    raw, corrected = readings * tesla / MICROTESLA, calibration.apply(readings * tesla) / MICROTESLA
    figures |= judge_axes(turns, corrected[fit.inliers], valid[fit.inliers], output.notices)
    output.conclude(
        figures,
        parameters,
        partial(render_calibration, raw=raw, corrected=corrected, inliers=fit.inliers),
    )
