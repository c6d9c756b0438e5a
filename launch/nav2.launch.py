"""fluxnav in the place of Nav2's amcl and map_server. `--show-args` lists the arguments."""

from estimation_nodes.ros import describe_nav2
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe_nav2()
