"""The parameters of `device_emulator`."""

from dataclasses import dataclass

from estimation_nodes.core import Parameters, parameter


@dataclass(frozen=True)
class EmulatorParameters(Parameters):
    params_file: str = parameter("", "A robot's file; the device of each driver in it is emulated.")
    laser: str = parameter("", "A model to emulate, on the port `laser`.")
    magnetometer: str = parameter("", "A model to emulate, on the port `magnetometer`.")
    directory: str = parameter("~/.ros/fluxnav/emulated", "The folder in which the ports appear.")
    tcp_port: int = parameter(
        0, "If not 0, `laser` listens on this port of 127.0.0.1 instead.", within=(0, 65_535)
    )
    speed: float = parameter(0.4, "Of the robot, on average.", "m/s", within=(0, 3))
    odom_topic: str = parameter("odom", "The nav_msgs/Odometry output.")
    odom_frame: str = parameter("odom", "The frame of the odometry.")
    base_frame: str = parameter("base_link", "The robot's frame, to which mounts are relative.")
