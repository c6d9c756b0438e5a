"""Play a robot through `magnetic_slam`, and report on the result."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.cli import Output, map_figures, parameter_values, raster_of, static_transforms
from estimation_nodes.core import (
    MICROTESLA,
    TESLA_PER,
    Array,
    Context,
    FluxnavError,
    MagneticField,
    Record,
    aligned_error,
    build,
    interpolate,
    travelled,
)
from estimation_nodes.demo._live import run_live
from estimation_nodes.demo._story import Layer, Story, offstage, wall_layer
from estimation_nodes.field import crossing_mismatch
from estimation_nodes.inputs import FieldInput, OdometrySource
from estimation_nodes.maps import load_map
from estimation_nodes.recordings import is_bag, open_recording, write_trajectory
from estimation_nodes.report import SlamReport, render_slam
from estimation_nodes.simulation import Office
from estimation_nodes.slam import Slam

_TABLE_EPOCH = 1e6  # s; ROS stamps cannot be zero or negative, as a table's may be
_PLOT = (
    "A robot with a magnetometer, a laser and drifting wheel odometry drives through an office "
    "that it has never seen. magnetic_slam maps the magnetic field and the walls."
)


def run(options: Namespace, story: Story, office: Office | None) -> None:
    """Of the office's survey, or without one of the recording."""
    output = Output(
        "Magnetic SLAM, live over ROS 2", options.recording or "A simulated robot", options.out
    )
    given = parameter_values(options, "magnetic_slam", Slam.Parameters)
    parameters = build(Slam.Parameters, {"scan_topic": "scan" if office else "", **given})
    drive = office.survey if office else None
    source = (
        office.survey_records()
        if office
        else open_recording(options.recording, Slam.inputs, parameters, output.notices)
    )
    epoch = 0.0 if drive or is_bag(options.recording) else _TABLE_EPOCH
    records = [
        *static_transforms(options),
        *(replace(item, stamp=item.stamp + epoch) for item in source),
    ]
    odoms, vertical, unit = _preview(records, parameters, output)
    if unit != "T":
        # As a driver would, publish tesla.
        records = [_in_tesla(record, TESLA_PER[unit]) for record in records]
    duration = float(np.ptp(odoms[:, 1]))
    plot = f"magnetic_slam maps the {duration:.0f} s of {options.recording}."
    story.begin("Map the office" if office else "Map your recording", _PLOT if office else plot)
    answers = run_live(
        story.progress(records),
        replace(parameters, field_unit="T"),
        options.speed,
        options.out.absolute(),
    )

    matched = odoms[cKDTree(odoms[:, :1]).query(answers.stamps[:, None])[1]]
    times, odometry = matched[:, 1] - epoch, matched[:, 2:]
    write_trajectory(options.out / "online.tum", times, answers.poses)
    truth = interpolate(times, drive.times, drive.truth) if drive else None
    paths = odometry[:, :2], answers.poses[:, :2]
    if truth is None:
        errors = [crossing_mismatch(path, np.interp(times + epoch, *vertical.T)) for path in paths]
        measure, unit = "mismatch", "uT"
        outcome = (
            f"Where the path crosses itself, the field's readings differ by {errors[1]:.2f} uT; "
            f"by odometry alone, {errors[0]:.2f} uT."
            if np.isfinite(errors).all()
            else "The path crosses itself too seldom to compare it with the odometry."
        )
    else:
        errors = [aligned_error(path, truth[:, :2]) for path in paths]
        measure, unit = "error", "m"
        outcome = (
            f"The robot knew its position to {100 * errors[1]:.1f} cm, where its wheels alone "
            f"gave {100 * errors[0]:.0f} cm (root mean square, aligned with the truth)."
        )

    saved = load_map(answers.map_file)
    figures = {
        "duration_s": duration,
        "poses": len(times),
        "loop_closures": answers.status.loop_closures,
        f"odometry_{measure}_{unit}": errors[0],
        f"slam_{measure}_{unit}": errors[1],
        **map_figures(saved),
    }
    raster = raster_of(saved, parameters.resolution)
    calibration, closures = _calibration(answers.status), np.empty((0, 2))
    report = SlamReport(
        times,
        odometry,
        answers.poses,
        answers.deviation,
        saved.trail,
        raster,
        calibration,
        closures,
        truth,
        floor=saved.occupancy,
    )
    with offstage():
        render = partial(render_slam, report=report)
        output.conclude(figures, parameters, render, answers.assessment)
    sketch = {"walls": wall_layer(office.walls)} if office else {}
    sketch |= {"wheels alone": Layer("before", [odometry]), "SLAM": Layer("after", [answers.poses])}
    result = f"Saved the map of a drive of {travelled(odometry[:, :2])[-1]:.0f} m. {outcome}"
    story.end(result, options.out, sketch, answers.assessment)


def _preview(
    records: Iterable[Record], parameters: Any, output: Output
) -> tuple[Array, Array, str]:
    """Rows of stamp, time and odometry; rows of time and vertical field; the field's unit."""
    context = Context(notices=output.notices)
    odometry = OdometrySource(parameters, context, parameters.odom_frame, parameters.base_frame)
    source, odoms, vertical = FieldInput(parameters, odometry, output.notices), [], []
    for record in filter(context._admit, records):
        odoms += [(odom.stamp, odom.time, *odom.pose) for odom in odometry.add(record)]
        if isinstance(record, MagneticField):
            source.add(record)
        vertical += [(sample.odom.time, sample.reading[2]) for sample in source.samples()]
    if not vertical:
        lack = odometry.waiting_for() or source.waiting_for() or "readings"
        raise FluxnavError(f"the recording lacks {lack}")
    return np.array(odoms), np.array(vertical), source.unit


def _in_tesla(record: Record, scale: float) -> Record:
    return (
        replace(record, field=record.field * scale) if isinstance(record, MagneticField) else record
    )


def _calibration(status: Any) -> dict[str, dict[str, object]]:
    names = "drift_rad_per_m", "drift_rad_per_s", "turn_scale_correction"
    rows = dict(zip(names, zip(status.drift, status.drift_deviation, strict=True), strict=True))
    rows["hard_iron_uT"] = status.hard_iron / MICROTESLA, status.hard_iron_deviation / MICROTESLA
    return {
        name: {"value": (value.round(6) + 0.0).tolist(), "deviation": spread.round(5).tolist()}
        for name, (value, spread) in rows.items()
    }
