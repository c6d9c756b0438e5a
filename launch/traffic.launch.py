"""Counting traffic. `--show-args` lists the arguments."""

from estimation_nodes.ros import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    shortcuts = {
        "array": ("array_file", "The file that describes the sensors."),
        "allowed_direction": ("allowed_direction", "both, forward or backward."),
    }
    return describe("traffic_monitor", "", shortcuts)
