"""Play moving targets through `target_tracker`, and report on what came back over DDS."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

from estimation_nodes.cli import Output
from estimation_nodes.core import Array, Scan, compose, from_yaw, to_planar, to_transform
from estimation_nodes.demo._graph import live_node
from estimation_nodes.demo._story import Layer, Story, offstage, wall_layer
from estimation_nodes.messages import SCORED_TRACKS, quaternion, seconds, vector
from estimation_nodes.report import TrackReport, render_tracks
from estimation_nodes.scans import Sweep
from estimation_nodes.simulation import Scenario, follow, yard
from estimation_nodes.targets import TrackerParameters, TrackEstimate, Tracks

_PLOT = (
    "A robot circles in a yard among two people, a bicycle and a car. target_tracker follows "
    "them in its laser scans, and learns their shapes."
)


def run(options: Namespace, story: Story) -> None:
    folder = options.out / "tracking"
    output = Output("Target tracking, live over ROS 2", "A simulated yard", folder)
    story.begin("Track people and vehicles", _PLOT)
    scenario = yard()
    records = list(scenario)
    with live_node("target_tracker", {"use_sim_time": True}, {Scan: "scan"}) as player:
        answers = player.listen("tracks/scored", SCORED_TRACKS)
        player.play(story.progress(records), options.speed, answers)
    scans = {round(record.stamp, 3): record for record in records if isinstance(record, Scan)}
    report = TrackReport()
    for answer in answers:
        scan = scans[round(seconds(answer.header.stamp), 3)]
        tracks = [_estimate(track) for track in answer.tracks]
        report.add(Tracks(scan.stamp, answer.header.frame_id, tracks, *_points(scenario, scan)))
    followed = follow(report.confident_rows, scenario.truth)
    error = float(np.vstack(followed)[:, -1].mean())
    figures = report.figures() | {"mean_error_m": error}
    with offstage():
        output.conclude(figures, TrackerParameters(), partial(render_tracks, report=report))
    paths = [rows[:, 2:4] for rows in followed if len(rows)]
    story.end(
        f"It followed {len(paths)} of {len(followed)} targets, to {100 * error:.0f} cm on average.",
        folder,
        {
            "walls": wall_layer(scenario.walls),
            "robot": Layer("before", [np.array(list(map(scenario.robot_at, scans)))]),
            "tracks": Layer("after", paths),
        },
    )


def _points(scenario: Scenario, scan: Scan) -> tuple[Array, Array]:
    laser = compose(scenario.robot_at(scan.stamp), np.array(scenario.lasers[0].mount))
    pose = to_transform(laser * [1, 1, 0], from_yaw(laser[2]))
    sweep = Sweep(scan, pose, pose, scan.range_max)
    return sweep.points, sweep.origin


def _estimate(scored: Any) -> TrackEstimate:
    track = scored.track
    pose, twist = track.pose.pose, track.twist.twist
    return TrackEstimate(
        track.id,
        track.kind,
        to_planar(to_transform(vector(pose.position), quaternion(pose.orientation))),
        np.array([twist.linear.x, twist.linear.y, twist.angular.z]),
        np.zeros((6, 6)),
        np.array([(point.x, point.y) for point in track.outline]),
        np.array(track.outline_deviation),
        track.length,
        track.width,
        track.moving,
        confidence=scored.confidence,
        unseen=scored.unseen,
    )
