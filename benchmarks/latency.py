"""From a message in to its answer out, over DDS and in real time, beside a node that only echoes.

Messages are serialized, sent, received and decoded within the time, at both ends.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from common import isolate_ros, processor_seconds

from estimation_nodes import (
    Odometry,
    create_estimator,
)
from estimation_nodes.demo._graph import Player, start_node, stop_node, usual_topics
from estimation_nodes.messages import MAGNETS, MESSAGE_TYPES, POSE, TRACK_ARRAY, seconds
from estimation_nodes.messages._prediction_display import PREDICTIONS
from estimation_nodes.ros import message_class
from estimation_nodes.simulation import (
    RATE,
    Gesture,
    grid_array,
    office_round,
    readings,
    simulate,
    yard,
)
from estimation_nodes.simulation._crowd import corner_crowd

DURATION, WARM_UP = 30.0, 3.0  # s
ECHO = """
import rclpy
from nav_msgs.msg import Odometry
from estimation_nodes.ros._spin import make_executor
rclpy.init()
node, executor = rclpy.create_node("echo"), make_executor()
outlet = node.create_publisher(Odometry, "echo", 100)
node.create_subscription(Odometry, "odom", lambda message: outlet.publish(message), 100)
executor.add_node(node)
while True:
    executor.spin_once(timeout_sec=0.1)
"""


class TimedPlayer(Player):
    """Knows an answer's question by its stamp."""

    def __init__(self, records, topic, message_type):
        super().__init__(usual_topics(records), frames=False)
        self.sent, self.waits = {}, []
        self.create_subscription(
            message_class(message_type), topic, lambda message: self.take(message), 100
        )

    def send(self, record):
        self.sent[round(record.stamp, 4)] = time.perf_counter()
        super().send(record)

    def take(self, message):
        self.waits.append(time.perf_counter() - self.sent[round(seconds(message.header.stamp), 4)])


def measure(name, process, records, topic, message_type):
    player = TimedPlayer(records, topic, message_type)
    start = min(record.stamp for record in records if record.stamp)
    try:
        player.wait(lambda: player.count_publishers(topic), name)
        player.set_clock(start)
        player.spin_until(lambda: False, 3.0)
        player.play([record for record in records if record.stamp < start + WARM_UP], 1.0, [])
        player.waits.clear()
        used = processor_seconds(process.pid)
        timed = [record for record in records if 0 <= record.stamp - start - WARM_UP < DURATION]
        player.play(timed, 1.0, [])
        player.spin_until(lambda: False, 0.2)
        load = (processor_seconds(process.pid) - used) / DURATION
    finally:
        stop_node(process)
        player.close()
    median, most, longest = 1e3 * np.percentile(player.waits, [50, 99, 100])
    print(
        f"{name:20}{len(player.waits) / DURATION:6.0f}{median:8.1f}{most:8.1f}{longest:9.1f}"
        f"{load:10.0%}",
        flush=True,
    )


def waving(folder, rng):
    array, times = grid_array(4, 4), np.arange(0, DURATION + WARM_UP, 1 / RATE)
    fields = Gesture.waving(times, rng).field(array.positions, 1.4)
    fields[times < 1.5] = 0
    array.save(folder / "array.yaml")
    return readings(array, 100 + times, fields, rng)


def mapped(folder):
    drive, slam = list(simulate(office_round(laps=1), seed=1)), create_estimator("magnetic_slam")
    for record in drive:
        slam.feed(record)
    slam.finish()[-1].save(folder / "office.npz")
    return drive


if __name__ == "__main__":
    isolate_ros()
    rclpy.init()
    with tempfile.TemporaryDirectory() as name, Path(name, "log").open("wb") as log:
        folder, rng = Path(name), np.random.default_rng(0)
        drive, crowd = mapped(folder), corner_crowd(2 * DURATION + WARM_UP, rng)[300:]
        cases = {
            "magnetic_slam": ({"map_name": "", "map_directory": name}, drive, "pose", POSE),
            "magnetic_localizer": (
                {"map_file_name": f"{name}/office.npz"},
                drive,
                "amcl_pose",
                POSE,
            ),
            "target_tracker": ({}, list(yard(DURATION + WARM_UP)), "tracks", TRACK_ARRAY),
            "motion_predictor": ({"model_name": ""}, crowd, "predictions", PREDICTIONS),
            "magnet_tracker": (
                {"array_file": f"{name}/array.yaml"},
                waving(folder, rng),
                "magnets",
                MAGNETS,
            ),
        }
        print(f"{'':20}{'Hz':>6}{'median':>8}{'99 %':>8}{'longest':>9}{'of a core':>10}  (ms)")
        echo = subprocess.Popen([sys.executable, "-c", ECHO], stdout=log, stderr=log)
        measure("a bare rclpy echo", echo, drive, "echo", MESSAGE_TYPES[Odometry])
        for node, (parameters, *stream) in cases.items():
            measure(node, start_node(node, parameters | {"use_sim_time": True}, log=log), *stream)
