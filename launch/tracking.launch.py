"""Tracking of people and vehicles. `--show-args` lists the arguments."""

from estimation_nodes.ros import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    shortcuts = {
        "scan_topic": ("scan_topic", "One or more, separated by commas."),
        "fixed_frame": ("fixed_frame", "The frame in which walls stand still."),
    }
    return describe("target_tracker", "tracking.rviz", shortcuts)
