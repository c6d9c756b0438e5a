"""`fluxnav run`: the replay host for estimators from other packages."""

from argparse import Namespace

import numpy as np

from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.maps import FieldMap
from estimation_nodes.recordings import write_trajectory
from estimation_nodes.report import BLUE, Page, draw_path, panels


def run(options: Namespace) -> None:
    output = Output(options.estimator, options.input, options.out)
    replay = Replay(options, output, options.estimator)
    maps = [result for result in replay if isinstance(result, FieldMap)]
    poses, parameters = replay.poses, replay.estimator.parameters
    if not len(poses):
        raise replay.nothing_came()
    write_trajectory(options.out / "online.tum", poses["time"], poses["pose"])
    if maps:
        maps[-1].save(options.out / "map.npz")
    if options.bag:
        from estimation_nodes.cli._bag_output import write_results_bag

        write_results_bag(
            options.out, poses, (getattr(parameters, "map_frame", "map"), "base_link")
        )

    def render(page: Page) -> None:
        figure, (axes,) = panels("Path")
        draw_path(axes, poses["pose"], BLUE, "online")
        page.picture(figure, "The poses that the estimator returned.")

    output.conclude(
        {"duration_s": float(np.ptp(poses["time"])), "poses": len(poses)}, parameters, render
    )
    replay.end()
