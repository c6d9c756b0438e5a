"""`pixel_controller` with the simulated pendulum. `--show-args` lists the arguments."""

from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from estimation_nodes.ros import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    shortcuts = {"model": ("model_file", "The model.npz that `fluxnav pixels demo` writes.")}
    description = describe("pixel_controller", "pixels.rviz", shortcuts)
    description.add_action(
        Node(
            package="fluxnav",
            executable="simulated_pendulum",
            namespace=LaunchConfiguration("namespace"),
            output="screen",
        )
    )
    return description
