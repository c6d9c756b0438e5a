"""The share of a core that the whole emulated robot takes, with SLAM on laser and field.

Give the seconds to measure; the default is 300. It runs config/robot.yaml's nodes, the emulator and
SLAM's workers included: first with readers of the pose and the tracks, as Nav2 would be, then with
a reader of everything that config/robot.rviz shows as well. The readers' own time is not counted.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import rclpy
import yaml
from common import isolate_ros, processor_seconds

from estimation_nodes.demo._graph import Player
from estimation_nodes.messages import POSE, TRACK_ARRAY, TRANSFORMS
from estimation_nodes.ros import SENSOR, message_class
from evaluation.emulated_robot import CONFIG, emulated_robot, laser_robot_file

RESULTS = {"/pose": POSE, "/tracks": TRACK_ARRAY, "/tf": TRANSFORMS}
SETTLING = 10.0  # s for the imports of the nodes and their workers


def shown_topics(player):
    layout = yaml.safe_load((CONFIG / "robot.rviz").read_text())["Visualization Manager"]
    shown = {
        f"/{display['Topic']['Value']}"
        for display in layout["Displays"]
        if display["Enabled"] and "Topic" in display
    }
    offered = dict(player.get_topic_names_and_types())
    return {topic: offered[topic][0] for topic in (shown & set(offered)) - set(RESULTS)}


def measure(seconds):
    """By situation, each node's share of a core; and the results a second."""
    player, counts, loads = Player({}), Counter(), {}

    def read(topics):
        for topic, kind in topics.items():
            player.create_subscription(
                message_class(kind), topic, lambda _, t=topic: counts.update([t]), SENSOR, raw=True
            )

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with emulated_robot(laser_robot_file(folder), folder / "log") as nodes:
            read(RESULTS)
            player.wait(lambda: set(counts) == set(RESULTS), "the results")
            player.spin_until(lambda: False, SETTLING)
            for situation in ("alone", "with rviz"):
                read(shown_topics(player) if situation == "with rviz" else {})
                counts.clear()
                start = time.monotonic()
                before = np.array([processor_seconds(node.pid) for node in nodes.values()])
                player.spin_until(lambda: False, seconds)
                if ended := [name for name, node in nodes.items() if node.poll() is not None]:
                    sys.exit(f"{', '.join(ended)} ended")
                after = np.array([processor_seconds(node.pid) for node in nodes.values()])
                elapsed = time.monotonic() - start
                loads[situation] = dict(zip(nodes, (after - before) / elapsed, strict=True))
                rates = ", ".join(f"{topic} {n / elapsed:.1f}" for topic, n in counts.items())
                print(f"Messages a second, {situation}: {rates}")
    return loads


if __name__ == "__main__":
    isolate_ros()
    rclpy.init()
    loads = measure(float(sys.argv[1]) if len(sys.argv) > 1 else 300.0)
    print(f"{'share of a core':24}", *(f"{situation:>10}" for situation in loads))
    for name in loads["alone"]:
        print(f"{name:24}", *(f"{each[name]:10.3f}" for each in loads.values()))
    print(f"{'all':24}", *(f"{sum(each.values()):10.3f}" for each in loads.values()))
