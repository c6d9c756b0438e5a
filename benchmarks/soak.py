"""The whole robot on emulated devices, in real time: each node's load and memory.

Give the minutes to run; the default is 60. Three drivers feed SLAM, both trackers, the predictor
and the traffic monitor, beside the discretization server, and every main result has a subscriber.
With `slam` after the minutes, only SLAM and its two drivers run.
"""

import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import rclpy
import yaml
from common import isolate_ros, processor_seconds, resident_megabytes

from estimation_nodes.demo._graph import Player
from estimation_nodes.ros import message_class
from evaluation.emulated_robot import CONFIG, emulated_robot

RESULTS = {
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "tracks": "fluxnav/msg/TrackArray",
    "predictions": "fluxnav/msg/PredictionArray",
    "magnets": "fluxnav/msg/MagnetArray",
}
WITH_SLAM = "magnetic_slam", "magnetometer_driver", "laser_driver"


def robot_file(folder, only_slam):
    robot = {"/**": {"ros__parameters": {"map_directory": str(folder)}}}
    for name in ("robot.yaml", "robot_array.yaml"):
        text = re.sub(r"/dev/\S+", "absent", (CONFIG / name).read_text())
        robot |= yaml.safe_load(text.replace("array.yaml", str(CONFIG / "array.yaml")))
    robot |= {name: {"ros__parameters": {}} for name in ("motion_predictor", "traffic_monitor")}
    if only_slam:
        robot = {name: robot[name] for name in ("/**", *(f"/**/{node}" for node in WITH_SLAM))}
    (folder / "robot.yaml").write_text(yaml.safe_dump(robot))
    return folder / "robot.yaml"


def usage(pid):
    """Processor seconds and megabytes with its workers, and megabytes without them."""
    own = resident_megabytes(pid, with_children=False)
    return processor_seconds(pid), resident_megabytes(pid), own


def watch(nodes, minutes, results):
    """The usage of each node, sixty times."""
    player, counts, samples = Player({}), Counter(), []
    for topic, kind in results.items():
        player.create_subscription(
            message_class(kind), topic, lambda _, topic=topic: counts.update([topic]), 10, raw=True
        )
    player.wait(lambda: len(counts) == len(results), "the results", 90)
    counts.clear()
    for _ in range(61):
        if ended := [name for name, node in nodes.items() if node.poll() is not None]:
            sys.exit(f"{', '.join(ended)} ended")
        samples.append([usage(node.pid) for node in nodes.values()])
        player.spin_until(lambda: False, minutes * (len(samples) <= 60))
    print(
        "Results a second:",
        {topic: round(count / 60 / minutes, 1) for topic, count in counts.items()},
    )
    return np.moveaxis(samples, 2, 0)


if __name__ == "__main__":
    minutes = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
    only_slam = "slam" in sys.argv[2:]
    results = {"pose": RESULTS["pose"]} if only_slam else RESULTS
    isolate_ros()
    rclpy.init()
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        with emulated_robot(robot_file(Path(folder), only_slam), log) as nodes:
            seconds, megabytes, own = watch(nodes, minutes, results)
        codes, lines = [node.returncode for node in nodes.values()], log.read_text().splitlines()
    loads = (seconds[-1] - seconds[0]) / (60 * minutes)
    late = (seconds[-1] - seconds[50]) / (10 * minutes)
    print(
        f"{'':28}share of a core (last sixth)   MB at 1/6, 3/6 and the end of {minutes:g} minutes"
    )
    for index, name in enumerate(nodes):
        memory = " ".join(f"{value:7.1f}" for value in own[[10, 30, 60], index])
        print(f"{name:28}{loads[index]:8.1%} ({late[index]:5.1%}) {memory:>36}")
    slam = megabytes[5::5, list(nodes).index("magnetic_slam")]
    print("SLAM's MB with its workers, at every twelfth:", *slam.round().astype(int))
    print(f"Without the emulator: {loads[1:].sum():.0%} of a core. Exit codes: {set(codes)}")
    warned = Counter(
        re.sub(r"[\d.]+", "#", line.split("] ", 2)[-1])[:110] for line in lines if "[WARN]" in line
    )
    print(
        "Warnings in the log:",
        *(f"{count:5} {text}" for text, count in warned.most_common()),
        sep="\n",
    )
