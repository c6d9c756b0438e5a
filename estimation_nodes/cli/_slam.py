"""`fluxnav slam`."""

from argparse import Namespace
from functools import partial
from typing import cast

import numpy as np

from estimation_nodes.cli._maps import map_figures, maps_in, save_maps
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core import FluxnavError
from estimation_nodes.field import floor_heights, rasterize
from estimation_nodes.recordings import write_trajectory
from estimation_nodes.report import SlamReport, render_slam
from estimation_nodes.slam import MagneticSlam, describe_calibration


def run(options: Namespace) -> None:
    output = Output("Magnetic SLAM", options.input, options.out)
    replay = Replay(options, output, "magnetic_slam")
    slam = cast(MagneticSlam, replay.estimator)
    if slam.parameters.mode != "slam":
        raise FluxnavError("mode is 'mapping': use `fluxnav map`, or add -p mode=slam")
    gp_maps = maps_in(replay)
    if not any(builder.keyframes for builder, _ in slam.history):
        raise replay.nothing_came()
    poses, smoothed = replay.poses, slam.trajectory()
    write_trajectory(options.out / "trajectory.tum", poses["time"], smoothed)
    write_trajectory(options.out / "online.tum", poses["time"], poses["pose"])
    gp_map = save_maps(gp_maps, output)
    raster = rasterize(gp_map, floor_heights(gp_map)[0], slam.parameters.resolution)
    if options.bag:
        from estimation_nodes.cli._bag_output import write_results_bag

        frames = gp_map.frame, slam.synchronizer.base_frame
        write_results_bag(options.out, poses, frames, raster=raster, path=smoothed)

    builders = [builder for builder, _ in slam.history if builder.keyframes]
    closures = np.vstack([builder.poses[builder.closures(), :2] for builder in builders])
    calibration = describe_calibration(
        *max(builders, key=lambda builder: builder.keyframes).calibration
    )
    figures = {
        "duration_s": float(np.ptp(poses["time"])),
        "distance_m": sum(float(np.ptp(builder.frames["travelled"])) for builder in builders),
        "poses": len(poses),
        "loop_closures": len(closures),
        "field_unit": slam.synchronizer.field_unit,
        **map_figures(gp_map),
        "calibration": calibration,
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
    )
    output.conclude(
        figures, slam.parameters, partial(render_slam, report=report), slam.assessment()
    )
    replay.end()
