"""`fluxnav slam`."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from estimation_nodes.cli import _merge
from estimation_nodes.cli._maps import (
    map_figures,
    maps_in,
    save_continued,
    save_maps,
    save_occupancy,
)
from estimation_nodes.cli._options import parameter_values
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core import FluxnavError, Verdict
from estimation_nodes.field import changed_patches, floor_heights, rasterize
from estimation_nodes.recordings import write_trajectory
from estimation_nodes.report import SlamReport, render_slam
from estimation_nodes.slam import (
    MagneticSlam,
    SlamParameters,
    describe_calibration,
    describe_sensors,
)

_ARRAY = "array.calibrated.yaml"


def run(options: Namespace) -> None:
    given = parameter_values(options, "magnetic_slam", SlamParameters)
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
    slam = cast(MagneticSlam, replay.estimator)
    if slam.parameters.scan_topic:
        output.require_room("occupancy.yaml", "occupancy.pgm")
    gp_maps = maps_in(replay)
    if not (legs := [leg for leg in slam.legs() if len(leg.frames)]):
        raise replay.nothing_came()
    poses, smoothed = replay.poses, slam.trajectory()
    poses["pose"] = slam.in_map_frame(poses["pose"])
    write_trajectory(options.out / "trajectory.tum", poses["time"], smoothed)
    write_trajectory(options.out / "online.tum", poses["time"], poses["pose"])
    gp_map = (save_continued if saved else save_maps)(gp_maps, output)
    save_occupancy(gp_map, output)
    raster = rasterize(gp_map, floor_heights(gp_map)[0], slam.parameters.resolution)
    if options.bag:
        from estimation_nodes.cli._bag_output import write_results_bag

        frames = gp_map.frame, slam.synchronizer.base_frame
        write_results_bag(
            options.out, poses, frames, raster=raster, path=smoothed, floor=gp_map.occupancy
        )

    closures = np.vstack([leg.poses[leg.closures, :2] for leg in legs])
    calibration = describe_calibration(*max(legs, key=lambda leg: leg.distance).calibration)
    figures = {
        "duration_s": float(np.ptp(poses["time"])),
        "distance_m": sum(leg.distance for leg in legs),
        "poses": len(poses),
        "loop_closures": len(closures),
        "field_unit": slam.synchronizer.field_unit,
        **map_figures(gp_map),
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
        changes=changed_patches(gp_map),
        floor=gp_map.occupancy,
        is_partly_apart=len(gp_maps) > 1,
    )
    output.conclude(
        figures, slam.parameters, partial(render_slam, report=report), slam.assessment()
    )
    replay.end()


def _save_array(slam: MagneticSlam, output: Output) -> dict[str, object]:
    """With several magnetometers, what has been learned of them. Returns that as figures."""
    if not (found := slam.calibrated_array()):
        return {}
    if slam.assessment().verdict is Verdict.BAD:
        output.notices.inform("array", f"No {_ARRAY} is written, since the verdict is bad.")
    elif output.has_room(_ARRAY):
        found[0].save(output.folder / _ARRAY)
    else:
        output.notices.inform("array", f"{_ARRAY} is an input or your own, and is left as it is.")
    return {"sensors": describe_sensors(*found)}
