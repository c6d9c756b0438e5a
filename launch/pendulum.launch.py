"""`pixel_controller` with the simulated pendulum. `--show-args` lists the arguments."""

from estimation_nodes.ros import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    shortcuts = {"model": ("model_file", "The model.npz that `fluxnav pixels demo` writes.")}
    return describe("pixel_controller", "pixels.rviz", shortcuts, ["simulated_pendulum"])
