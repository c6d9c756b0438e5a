"""Make docs/demo.png: what rviz shows while the demo's robot maps its office among two people.

usage: scripts/run python scripts/readme_picture.py CAMERA...

SLAM and the tracker run live, on a ROS domain of their own. The command CAMERA is
given three more arguments: an rviz layout, a number of seconds and a PNG file. It must show the
layout for that long, and then save the screen to the file.
"""

import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from heapq import merge
from itertools import islice, takewhile
from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from estimation_nodes.core import Array, Record, atomic_write, interpolate
from estimation_nodes.demo._graph import Player, live_node, start_node, stop_node, usual_topics
from estimation_nodes.ros import stay_on_this_machine
from estimation_nodes.simulation import Actor, Office, Scenario, circling

ROOT = Path(__file__).parent.parent
PEOPLE = Actor(circling(8.6, 2.6, 0.8, 0.7)), Actor(circling(3.6, 3.0, 0.7, 0.7))
MAPPING = 119.0  # s of the drive before the camera starts
EXPOSURE, SLOW_MOTION = 45, 0.25  # s; times real time, so that a software renderer keeps up
VIEW = {"X": 4.7, "Y": 2.3, "Scale": 62}
WINDOW = 1100, 790  # pixels around the middle of the view that are kept


def records() -> list[Record]:
    office = Office(seed=1)
    drive = office.survey
    times = drive.times - drive.times[0]

    def along(poses: Array, time: float) -> Array:
        unwrapped = np.column_stack([poses[:, :2], np.unwrap(poses[:, 2])])
        return interpolate(np.array(time), times, unwrapped)

    scene = Scenario(
        office.walls,
        PEOPLE,
        lambda time: along(drive.truth, time),
        times[-1],
        odometry=lambda time: along(drive.odometry, time),
    )
    return list(merge(drive, scene, key=lambda record: record.stamp))


def write_layout(path: Path) -> None:
    layout = yaml.safe_load((ROOT / "config/robot.rviz").read_text())
    layout["Panels"] = []
    layout["Visualization Manager"]["Views"]["Current"] |= VIEW
    path.write_text(yaml.safe_dump(layout))


def photograph(player: Player, rest: Iterator[Record], camera: list[str]) -> None:
    tracker = start_node("target_tracker", {"use_sim_time": True}, "--log-level", "warn")
    player.break_step()  # its pauses would let the markers expire
    try:
        with subprocess.Popen(camera) as process:
            player.stream(takewhile(lambda _: process.poll() is None, rest), SLOW_MOTION)
    finally:
        stop_node(tracker)
    if process.returncode:
        sys.exit(f"{camera[0]} failed")


def shrink(screen: Path, target: Path) -> None:
    with Image.open(screen) as image:
        left, top = ((whole - kept) // 2 for whole, kept in zip(image.size, WINDOW, strict=True))
        view = image.convert("RGB").crop((left, top, left + WINDOW[0], top + WINDOW[1]))
    with atomic_write(target) as file:
        view.save(file, "png", optimize=True)


def main(camera: list[str]) -> None:
    stay_on_this_machine()
    drive = records()
    start = next(record.stamp for record in drive if record.stamp)
    mapping, rest = sum(record.stamp < start + MAPPING for record in drive), iter(drive)
    settings = {"use_sim_time": True, "scan_topic": "scan", "map_name": ""}
    with tempfile.TemporaryDirectory() as folder:
        layout, screen = Path(folder, "layout.rviz"), Path(folder, "screen.png")
        write_layout(layout)
        with live_node("magnetic_slam", settings, usual_topics(drive)) as player:
            player.play(islice(rest, mapping), math.inf)
            photograph(player, rest, [*camera, str(layout), str(EXPOSURE), str(screen)])
        shrink(screen, ROOT / "docs/demo.png")


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
