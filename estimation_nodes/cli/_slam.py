"""`fluxnav slam`."""

from argparse import Namespace
from functools import partial
from typing import cast

import numpy as np

from estimation_nodes.cli._maps import map_figures, save_maps, surveys_in
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.field._raster import floor_heights, rasterize
from estimation_nodes.recordings._results import write_trajectory
from estimation_nodes.report._slam import SlamStory, tell_slam
from estimation_nodes.slam._calibration import describe
from estimation_nodes.slam._estimator import MagneticSlam


def run(options: Namespace) -> None:
    output = Output("Magnetic SLAM", options.input, options.out)
    replay = Replay(options, output, "magnetic_slam")
    slam = cast(MagneticSlam, replay.estimator)
    if slam.parameters.mode != "slam":
        raise FluxnavError("mode is 'mapping': use `fluxnav map`, or add -p mode=slam")
    surveys = surveys_in(replay)
    if not any(journey.keyframes for journey, _ in slam.history):
        raise replay.nothing_came()
    poses, smoothed = replay.poses, slam.trajectory()
    write_trajectory(options.out / "trajectory.tum", poses["time"], smoothed)
    write_trajectory(options.out / "online.tum", poses["time"], poses["pose"])
    survey = save_maps(surveys, output)
    raster = rasterize(survey, floor_heights(survey)[0], slam.parameters.resolution)
    if options.bag:
        from estimation_nodes.cli._bag_output import write_results_bag

        frames = survey.frame, slam.synchronizer.base_frame
        write_results_bag(options.out, poses, frames, raster=raster, path=smoothed)

    journeys = [journey for journey, _ in slam.history if journey.keyframes]
    closures = np.vstack([journey.poses[journey.closures(), :2] for journey in journeys])
    calibration = describe(*max(journeys, key=lambda journey: journey.keyframes).calibration)
    figures = {
        "duration_s": float(np.ptp(poses["time"])),
        "distance_m": sum(float(np.ptp(journey.frames["travelled"])) for journey in journeys),
        "poses": len(poses),
        "loop_closures": len(closures),
        "field_unit": slam.synchronizer.field_unit,
        **map_figures(survey),
        "calibration": calibration,
    }
    deviation = np.sqrt(np.trace(poses["covariance"][:, :2, :2], axis1=1, axis2=2))
    story = SlamStory(
        poses["time"],
        poses["odometry"],
        poses["pose"],
        deviation,
        smoothed,
        raster,
        calibration,
        closures,
    )
    output.conclude(figures, slam.parameters, partial(tell_slam, story=story))
    replay.end()
