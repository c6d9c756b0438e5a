"""`fluxnav slam`."""

from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from estimation_nodes.cli import _merge
from estimation_nodes.cli._maps import (
    map_figures,
    maps_in,
    raster_of,
    save_continued,
    save_maps,
    save_occupancy,
)
from estimation_nodes.cli._options import parameter_values
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core import FluxnavError, Verdict
from estimation_nodes.field import changed_patches
from estimation_nodes.maps import FIELD_LAYER, WALLS_LAYER
from estimation_nodes.recordings import write_trajectory
from estimation_nodes.report import SlamReport, render_slam
from estimation_nodes.sensing import Prior
from estimation_nodes.sensors import (
    calibrated_array,
    describe_field,
    describe_sensors,
    magnetometer_of,
)
from estimation_nodes.slam import ODOMETRY, Slam, describe_odometry

_ARRAY = "array.calibrated.yaml"


def run(options: Namespace) -> None:
    given = parameter_values(options, "magnetic_slam", Slam.Parameters)
    if given.get("mode") == "mapping":
        raise FluxnavError("mode is 'mapping': use `fluxnav map`, or add -p mode=slam")
    saved = str(options.map or given.get("map_file_name") or "")
    if options.further or options.input.suffix == ".npz":
        base = Path(saved).expanduser() if saved else None
        _merge.run(options, [options.input, *options.further], base)
    else:
        _run_one(options, saved)


def _run_one(options: Namespace, saved: str) -> None:
    output = Output("Magnetic SLAM", options.input, options.out)
    replay = Replay(options, output, "magnetic_slam", fixed={"map_file_name": saved})
    slam = cast(Slam, replay.estimator)
    if WALLS_LAYER in slam.suite.models:
        output.require_room("occupancy.yaml", "occupancy.pgm")
    maps = maps_in(replay)
    if not (parts := [part for part in slam.trajectories() if len(part.frames)]):
        raise replay.nothing_came()
    poses, smoothed = replay.poses, slam.trajectory()
    poses["pose"] = slam.in_map_frame(poses["pose"])
    write_trajectory(options.out / "trajectory.tum", poses["time"], smoothed)
    write_trajectory(options.out / "online.tum", poses["time"], poses["pose"])
    result = (save_continued if saved else save_maps)(maps, output)
    save_occupancy(result, output)
    raster = raster_of(result, slam.parameters.resolution)
    if options.bag:
        from estimation_nodes.cli._bag_output import write_results_bag

        frames = result.frame, slam.suite.odometry.base_frame
        write_results_bag(
            options.out, poses, frames, raster=raster, path=smoothed, floor=result.occupancy
        )

    closures = np.vstack([part.poses[part.closures, :2] for part in parts])
    calibrations = dict(max(parts, key=lambda part: part.distance).calibrations)
    if not (magnetometer := magnetometer_of(slam.suite)):
        calibrations.pop(FIELD_LAYER, None)
    calibration = _described(calibrations)
    figures = {
        "duration_s": float(np.ptp(poses["time"])),
        "distance_m": sum(part.distance for part in parts),
        "poses": len(poses),
        "loop_closures": len(closures),
        "field_unit": magnetometer.source.unit if magnetometer else None,
        **map_figures(result),
        "calibration": calibration,
        **_save_array(slam, output),
    }
    deviation = np.sqrt(np.trace(poses["covariance"][:, :2, :2], axis1=1, axis2=2))
    report = SlamReport(
        poses["time"],
        poses["odometry"],
        poses["pose"],
        deviation,
        smoothed,
        raster,
        calibration,
        closures,
        changes=changed_patches(result.gp_map),
        floor=result.occupancy,
        is_partly_apart=len(maps) > 1,
    )
    output.conclude(
        figures, slam.parameters, partial(render_slam, report=report), slam.assessment()
    )
    replay.end()


def _described(calibrations: Mapping[str, Prior]) -> dict[str, dict[str, object]]:
    """A plugin's calibration is given whole, under its name."""
    named = {ODOMETRY: describe_odometry(), FIELD_LAYER: describe_field()}
    return {
        name: {
            "value": (own.mean[where].round(6) + 0.0).tolist(),
            "deviation": own.deviation[where].round(5).tolist(),
        }
        for sensor, own in calibrations.items()
        for name, where in named.get(sensor, {sensor: slice(None)}).items()
        if len(own.mean)
    }


def _save_array(slam: Slam, output: Output) -> dict[str, object]:
    """With several magnetometers, what has been learned of them. Returns that as figures."""
    if not (found := calibrated_array(slam)):
        return {}
    if slam.assessment().verdict is Verdict.BAD:
        output.notices.inform("array", f"No {_ARRAY} is written, since the verdict is bad.")
    elif output.has_room(_ARRAY):
        found[0].save(output.folder / _ARRAY)
    else:
        output.notices.inform("array", f"{_ARRAY} is an input or your own, and is left as it is.")
    return {"sensors": describe_sensors(*found)}
