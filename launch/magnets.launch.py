"""Magnet tracking. `--show-args` lists the arguments."""

from estimation_nodes.ros import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    shortcuts = {
        "array": ("array_file", "The file that describes the sensors."),
        "objects": ("objects_file", "The file that describes named or rigid objects."),
    }
    return describe("magnet_tracker", "magnets.rviz", shortcuts)
