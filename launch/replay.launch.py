"""A robot's estimators, fed from a bag. `--show-args` lists the arguments."""

from launch import LaunchDescription
from sensor_drivers.ros import describe_replay


def generate_launch_description() -> LaunchDescription:
    return describe_replay()
