"""`fluxnav localize`."""

from argparse import Namespace
from functools import partial
from typing import cast

import numpy as np

from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.field import rasterize
from estimation_nodes.localization import DISPLAY_RESOLUTION, Localizer, State, Update
from estimation_nodes.recordings import write_trajectory
from estimation_nodes.report import render_localization
from estimation_nodes.sensors import field_biases, field_matcher, magnetometer_of

_SURROUNDINGS = 5.0  # m of the map that the report shows around the path


def run(options: Namespace) -> None:
    output = Output("Magnetic localization", options.input, options.out)
    replay = Replay(
        options, output, "magnetic_localizer", fixed={"map_file_name": str(options.map)}
    )
    localizer = cast(Localizer, replay.estimator)
    rows, scale = [], 1.0
    # Updates come some readings late, so a pose has the state in which it was given out.
    states = [(0, localizer.state is State.TRACKING)]
    for update in replay:
        if isinstance(update, Update):
            rows.append((update.time, update.fit, update.state is State.TRACKING, *update.odometry))
            states.append((len(replay.poses), update.state is State.TRACKING))
            scale = update.scale
    if not rows:
        raise replay.nothing_came()
    poses, updates = replay.poses, np.array(rows)
    write_trajectory(options.out / "online.tum", poses["time"], poses["pose"])
    is_located = np.isfinite(poses["odometry"][:, 0])
    located = poses["pose"][is_located, :2]
    window = None
    if len(located) and not options.bag:
        window = np.array([located.min(0) - _SURROUNDINGS, located.max(0) + _SURROUNDINGS])
    gp_map, magnetometer = localizer.map.gp_map, magnetometer_of(localizer.suite)
    raster = rasterize(gp_map, localizer.height, DISPLAY_RESOLUTION, window) if gp_map else None
    biases, matcher = field_biases(localizer), field_matcher(localizer)
    if options.bag:
        from estimation_nodes.cli._bag_output import write_results_bag

        frames = localizer.parameters.global_frame_id, localizer.suite.odometry.base_frame
        write_results_bag(
            options.out, poses, frames, "amcl_pose", raster, floor=localizer.map.occupancy
        )

    firsts, is_tracking = np.transpose(states)
    tracked = is_tracking[np.searchsorted(firsts, np.arange(len(poses)), "right") - 1] > 0
    found = poses["time"][tracked]
    figures: dict[str, object] = {
        "duration_s": float(np.ptp(poses["time"])),
        "poses": len(poses),
        "found_after_s": float(found[0] - poses["time"][0]) if len(found) else None,
        "tracked_share": float(tracked.mean()),
        "bias_against_map_uT": biases[0].tolist() if magnetometer and matcher else None,
        "odometry_scale": scale if len(located) else None,
        "field_unit": magnetometer.source.unit if magnetometer else None,
    }
    if magnetometer and len(biases) > 1:
        named = zip(magnetometer.checks.names, biases.round(2).tolist(), strict=False)
        figures["sensors"] = {name: {"bias_uT": bias} for name, bias in named}
    shown = np.where(tracked[:, None], poses["pose"], np.nan)
    deviation = np.sqrt(np.trace(poses["covariance"][:, :2, :2], axis1=1, axis2=2))
    render = partial(
        render_localization,
        raster=raster,
        odometry=updates[:, 3:],
        poses=shown,
        updates=updates[:, :3],
        guessed=np.where((~tracked & is_located)[:, None], poses["pose"], np.nan),
        changes=matcher.changes.marks if matcher else np.empty((0, 3)),
        timeline=(poses["time"], deviation),
        floor=localizer.map.occupancy,
    )
    output.conclude(figures, localizer.parameters, render, localizer.assessment())
    replay.end()
