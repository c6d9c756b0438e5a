"""Drivers, mounts and estimators from one parameter file. `--show-args` lists the arguments."""

from launch import LaunchDescription
from sensor_drivers.ros import describe_robot


def generate_launch_description() -> LaunchDescription:
    return describe_robot()
