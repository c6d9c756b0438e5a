"""Wave a pen and a ball over `magnet_tracker`, and report on what came back over DDS."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from estimation_nodes.cli import Output
from estimation_nodes.core import MagneticFieldArray, build, to_matrix, write_text
from estimation_nodes.demo._graph import live_node
from estimation_nodes.demo._story import Layer, Story, offstage
from estimation_nodes.magnets import MagnetEstimate, MagnetParameters, Magnets, load_objects
from estimation_nodes.messages import MAGNETS, quaternion, seconds, vector
from estimation_nodes.report import MagnetReport, render_magnets
from estimation_nodes.simulation import RATE, Gesture, grid_array, readings

_OBJECTS = """\
objects:
- name: pen
  dipoles:
  - {position: [0.03, 0, 0], moment: [1, 0, 0]}
  - {position: [0.08, 0, 0], moment: [0, 1, 0]}
- name: ball
"""
_START, _DURATION = 100.0, 6.0  # s
_PEN_COMES, _BALL_COMES, _BALL_GOES = 1.5, 3.0, 5.0
_PLOT = (
    "A pen and a ball with magnets inside are waved over 16 magnetometers. magnet_tracker finds "
    "each as it comes, and follows it in three dimensions."
)


def run(options: Namespace, story: Story) -> None:
    folder = options.out / "magnets"
    output = Output("Magnet tracking, live over ROS 2", "A simulated pen and ball", folder)
    story.begin("Track magnets", _PLOT)
    rng = np.random.default_rng(1)
    array = grid_array(4, 4)
    times = np.arange(0, _DURATION, 1 / RATE)
    pen = Gesture.waving(times, rng, (-0.09, 0.0, 0.16), (0.06, 0.09, 0.03))
    ball = Gesture.waving(times, rng, (0.12, 0.0, 0.1), (0.05, 0.09, 0.03))
    tip = pen.of_part((0.03, 0, 0), Rotation.identity())
    end = pen.of_part((0.08, 0, 0), Rotation.from_euler("z", np.pi / 2))
    fields = tip.field(array.positions, 0.7) + end.field(array.positions, 0.7)
    fields[times < _PEN_COMES] = 0
    has_ball = (times >= _BALL_COMES) & (times < _BALL_GOES)
    fields[has_ball] += ball.field(array.positions, 0.5)[has_ball]
    records = readings(array, _START + times, fields, rng)

    files = {"array_file": str(folder / "array.yaml"), "objects_file": str(folder / "objects.yaml")}
    array.save(folder / "array.yaml")
    write_text(folder / "objects.yaml", _OBJECTS)
    topics: dict[type, str] = {MagneticFieldArray: "mag_array"}
    with live_node(
        "magnet_tracker", {**files, "use_sim_time": True}, topics, frames=False
    ) as player:
        answers = player.listen("magnets", MAGNETS)
        player.play(story.progress(records), options.speed, answers)

    report = MagnetReport(array, load_objects(folder / "objects.yaml"))
    for answer in answers:
        magnets = [_estimate(magnet) for magnet in answer.magnets]
        report.add(
            Magnets(seconds(answer.header.stamp), "", magnets, answer.misfit, {}, np.empty(0))
        )
    frames = np.round((report.rows["t"] - _START) * RATE).astype(int)
    truth = np.array([pen.positions, ball.positions])[report.rows["id"].astype(int), frames]
    error = float(np.linalg.norm(report.rows["position"] - truth, axis=1).mean())
    figures = report.figures() | {"mean_error_m": error}
    with offstage():
        render = partial(render_magnets, report=report)
        output.conclude(figures, build(MagnetParameters, files), render)
    paths = [report.rows["position"][report.rows["id"] == number] for number in range(2)]
    story.end(
        f"It followed them to {1e3 * error:.1f} mm on average.",
        folder,
        {
            "sensors": Layer("mark", list(array.positions[:, None])),
            "pen": Layer("after", paths[:1]),
            "ball": Layer("before", paths[1:]),
        },
    )


def _estimate(magnet: Any) -> MagnetEstimate:
    pose = magnet.pose.pose
    return MagnetEstimate(
        magnet.id,
        magnet.name,
        vector(pose.position),
        to_matrix(quaternion(pose.orientation)),
        np.reshape(magnet.pose.covariance, (6, 6)),
        vector(magnet.moment),
        magnet.degrees_of_freedom,
        magnet.mode_probability,
    )
