"""Localization in a saved magnetic map. `--show-args` lists the arguments."""

from estimation_nodes.ros import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    shortcuts = {
        "map": ("map_file_name", "The map to localize in."),
        "role": ("role", "guard checks and corrects amcl or slam_toolbox, and broadcasts nothing."),
    }
    return describe("magnetic_localizer", "localization.rviz", shortcuts)
