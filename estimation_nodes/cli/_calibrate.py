"""`fluxnav calibrate magnetometer`."""

from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

from estimation_nodes.cli._options import overrides
from estimation_nodes.cli._output import Output
from estimation_nodes.core import (
    MICROTESLA,
    TESLA_PER,
    Array,
    FluxnavError,
    MagneticField,
    Notices,
    build,
)
from estimation_nodes.field import IronCalibration, fit_tumble, fit_turn
from estimation_nodes.inputs import FIELD_INPUT, FieldParameters, unit_of
from estimation_nodes.recordings import BARE_FIELD, Table, is_bag, open_recording
from estimation_nodes.report import render_calibration


def run(options: Namespace) -> None:
    output = Output("Magnetometer calibration", options.input, options.out)
    parameters = build(FieldParameters, overrides(options.overrides))
    readings, stated_unit = _read(options.input, parameters, output.notices)
    readings = readings[(np.abs(readings) < 1e30).all(1) & readings.any(1)]
    if not len(readings):
        raise FluxnavError(f"{options.input} holds no valid field reading")
    fit = fit_turn(readings) if options.planar else fit_tumble(readings)
    unit = unit_of(readings, stated_unit, parameters, output.notices)
    tesla = parameters.field_scale * TESLA_PER[unit]
    calibration = IronCalibration(fit.centre * tesla, fit.matrix)
    path = options.out / "calibration.yaml"
    calibration.save(path)
    output.notices.inform("use", f"Use it with the parameter calibration_file={path}")
    figures = {
        "field_unit": unit,
        "centre": fit.centre.tolist(),
        "radius": fit.radius,
        "residual_percent": 100 * fit.residual,
        "coverage": fit.coverage,
        "readings": len(readings),
        "outliers": int(np.sum(~fit.inliers)),
    }
    raw, corrected = readings * tesla / MICROTESLA, calibration.apply(readings * tesla) / MICROTESLA
    output.conclude(
        figures,
        parameters,
        partial(render_calibration, raw=raw, corrected=corrected, inliers=fit.inliers),
    )


def _read(path: Path, parameters: FieldParameters, notices: Notices) -> tuple[Array, str]:
    if is_bag(path):
        records = open_recording(path, [FIELD_INPUT], parameters, notices)
        fields = [record.field for record in records if isinstance(record, MagneticField)]
        return np.reshape(fields, (-1, 3)), ""
    table = Table(path, BARE_FIELD, notices, header_is_optional=True)
    return table.read(), table.field_unit
