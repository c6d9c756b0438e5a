"""Filtered positions and predicted paths. `--show-args` lists the arguments."""

from estimation_nodes.ros import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    shortcuts = {
        "input_topic": ("input_topic", "Tracks, or one stream of positions."),
        "predictor": ("predictor", "vector_field, gp_particle_filter or self_tuning."),
        "model_name": ("model_name", "Loaded at the start if it exists, and saved at shutdown."),
    }
    return describe("motion_predictor", "prediction.rviz", shortcuts)
