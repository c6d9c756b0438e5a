"""Magnetic SLAM. `--show-args` lists the arguments."""

from estimation_nodes.ros import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    shortcuts = {
        "mode": ("mode", "slam, or mapping with poses from another SLAM."),
        "map": ("map_file_name", "A saved map to continue."),
    }
    return describe("magnetic_slam", "slam.rviz", shortcuts)
