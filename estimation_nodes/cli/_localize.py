"""`fluxnav localize`."""

from argparse import Namespace
from functools import partial
from typing import cast

import numpy as np

from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.field import rasterize
from estimation_nodes.localization import DISPLAY_RESOLUTION, MagneticLocalizer, State, Update
from estimation_nodes.recordings import write_trajectory
from estimation_nodes.report import render_localization

_SURROUNDINGS = 5.0  # m of the map that the report shows around the path


def run(options: Namespace) -> None:
    output = Output("Magnetic localization", options.input, options.out)
    replay = Replay(
        options, output, "magnetic_localizer", fixed={"map_file_name": str(options.map)}
    )
    localizer = cast(MagneticLocalizer, replay.estimator)
    rows, bias, scale = [], np.zeros(3), 1.0
    # Updates come some readings late, so a pose has the state in which it was given out.
    states = [(0, localizer.state is State.TRACKING)]
    for update in replay:
        if isinstance(update, Update):
            rows.append((update.time, update.fit, update.state is State.TRACKING, *update.odometry))
            states.append((len(replay.poses), update.state is State.TRACKING))
            bias, scale = update.bias, update.scale
    if not rows:
        raise replay.nothing_came()
    poses, updates = replay.poses, np.array(rows)
    write_trajectory(options.out / "online.tum", poses["time"], poses["pose"])
    is_located = np.isfinite(poses["odometry"][:, 0])
    located = poses["pose"][is_located, :2]
    window = None
    if len(located) and not options.bag:
        window = np.array([located.min(0) - _SURROUNDINGS, located.max(0) + _SURROUNDINGS])
    raster = rasterize(localizer.gp_map, localizer.height, DISPLAY_RESOLUTION, window)
    if options.bag:
        from estimation_nodes.cli._bag_output import write_results_bag

        frames = localizer.parameters.global_frame_id, localizer.synchronizer.base_frame
        write_results_bag(
            options.out, poses, frames, "amcl_pose", raster, floor=localizer.gp_map.occupancy
        )

    firsts, is_tracking = np.transpose(states)
    tracked = is_tracking[np.searchsorted(firsts, np.arange(len(poses)), "right") - 1] > 0
    found = poses["time"][tracked]
    figures: dict[str, object] = {
        "duration_s": float(np.ptp(poses["time"])),
        "poses": len(poses),
        "found_after_s": float(found[0] - poses["time"][0]) if len(found) else None,
        "tracked_share": float(tracked.mean()),
        "bias_against_map_uT": bias.tolist(),
        "odometry_scale": scale if len(located) else None,
        "field_unit": localizer.synchronizer.field_unit,
    }
    if len(names := localizer.checks.names) > 1:
        biases = zip(names, localizer.biases.round(2).tolist(), strict=True)
        figures["sensors"] = {name: {"bias_uT": bias} for name, bias in biases}
    shown = np.where(tracked[:, None], poses["pose"], np.nan)
    deviation = np.sqrt(np.trace(poses["covariance"][:, :2, :2], axis1=1, axis2=2))
    render = partial(
        render_localization,
        raster=raster,
        odometry=updates[:, 3:],
        poses=shown,
        updates=updates[:, :3],
        guessed=np.where((~tracked & is_located)[:, None], poses["pose"], np.nan),
        changes=localizer.changes,
        timeline=(poses["time"], deviation),
        floor=localizer.gp_map.occupancy,
    )
    output.conclude(figures, localizer.parameters, render, localizer.assessment())
    replay.end()
