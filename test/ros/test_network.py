"""Drivers on one machine and estimators on another, as two network namespaces and a cable.

FLUXNAV_CUT sets the seconds for which the cable is out; from about 25, DDS also forgets its peers.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from ament_index_python.packages import get_package_prefix

from estimation_nodes.demo._graph import PATIENCE

CUT = float(os.environ.get("FLUXNAV_CUT", 4))
LISTENER = """
import rclpy
from fluxnav.msg import TrackArray
from geometry_msgs.msg import PoseWithCovarianceStamped as Pose
rclpy.init()
node = rclpy.create_node("listener")
node.create_subscription(TrackArray, "tracks", lambda _: print("got tracks", flush=True), 10)
node.create_subscription(Pose, "pose", lambda _: print("got pose", flush=True), 10)
rclpy.spin(node)
"""


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


@pytest.fixture
def machines():
    robot, desk = (f"fluxnav-{os.getpid()}-{name}" for name in ("robot", "desk"))
    with ExitStack() as stack:
        try:
            for machine in (robot, desk):
                ip("netns", "add", machine)
                stack.callback(ip, "netns", "delete", machine)
            ip("-n", robot, "link", "add", "cable", "type", "veth", "peer", "cable", "netns", desk)
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("needs iproute2, and the right to make network namespaces")
        for number, machine in enumerate((robot, desk), 1):
            ip("-n", machine, "address", "add", f"192.0.2.{number}/24", "dev", "cable")
            for link in ("lo", "cable"):
                ip("-n", machine, "link", "set", link, "up")
        yield robot, desk


def test_estimators_report_a_cut_link_and_carry_on_when_it_is_back(machines, tmp_path):
    robot, desk = machines
    # Without this, DDS would go round the cable through shared memory.
    settings = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    log, processes = tmp_path / "log", []

    def run(machine, *command):
        with log.open("ab") as file:
            words = [shutil.which("ip"), "netns", "exec", machine, *command]
            processes.append(
                subprocess.Popen(words, stdout=file, stderr=file, env=os.environ | settings)
            )

    def node(machine, name, *parameters):
        program = f"{get_package_prefix('fluxnav')}/lib/fluxnav/{name}"
        run(machine, program, "--ros-args", *(word for each in parameters for word in ("-p", each)))

    def await_texts(*texts, times=1):
        start, deadline = len(log.read_text()), time.monotonic() + PATIENCE
        while not all(log.read_text()[start:].count(text) >= times for text in texts):
            assert time.monotonic() < deadline, log.read_text()[-3000:]
            time.sleep(0.1)

    try:
        node(
            robot,
            "device_emulator",
            "laser:=ld06",
            "magnetometer:=lis3mdl",
            f"directory:={tmp_path}",
        )
        node(robot, "laser_driver", "model:=ld06", f"port:={tmp_path}/laser")
        node(robot, "magnetometer_driver", "model:=lis3mdl", f"port:={tmp_path}/magnetometer")
        node(desk, "magnetic_slam", f"map_directory:={tmp_path}")
        node(desk, "target_tracker")
        run(desk, sys.executable, "-c", LISTENER)
        await_texts("got tracks", "got pose", times=20)

        ip("-n", robot, "link", "set", "cable", "down")
        cut = time.monotonic()
        await_texts("/scan (silent for", "/odom (silent for", "/imu/mag (silent for")
        time.sleep(max(cut + CUT - time.monotonic(), 0))
        ip("-n", robot, "link", "set", "cable", "up")
        await_texts("got tracks", "got pose", times=20)
    finally:
        for process in processes:
            process.send_signal(signal.SIGKILL if "-c" in process.args else signal.SIGINT)
        codes = [process.wait(PATIENCE) for process in processes]
    assert codes[:-1] == [0] * 5
    assert "Internal error" not in log.read_text()
    assert (tmp_path / "map.npz").exists()
