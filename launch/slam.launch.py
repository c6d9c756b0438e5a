"""Magnetic SLAM. `--show-args` lists the arguments."""

from estimation_nodes.ros import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    shortcuts = {
        "mode": ("mode", "slam, or mapping with poses from another SLAM."),
        "map": ("map_file_name", "A saved map to continue."),
        "resume": ("resume", "true continues the newest save in map_directory, if there is one."),
    }
    return describe("magnetic_slam", "slam.rviz", shortcuts)
