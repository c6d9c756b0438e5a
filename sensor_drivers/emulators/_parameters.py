"""The parameters of `device_emulator`."""

from dataclasses import KW_ONLY, dataclass

from estimation_nodes.core import Parameters, parameter


@dataclass(frozen=True)
class EmulatorParameters(Parameters):
    params_file: str = parameter(
        "", "A robot's parameter file; the device of each driver in it is emulated."
    )
    laser: str = parameter("", "A laser model to emulate, on the port `laser` in `directory`.")
    magnetometer: str = parameter(
        "", "A magnetometer model to emulate, on the port `magnetometer` in `directory`."
    )
    directory: str = parameter(
        "~/.ros/fluxnav/emulated", "The folder in which the emulated ports appear."
    )
    tcp_port: int = parameter(
        0, "If not 0, the emulated laser listens on this TCP port of 127.0.0.1.", within=(0, 65_535)
    )
    speed: float = parameter(
        0.4, "The robot's average speed until it gets its first command.", "m/s", within=(0, 3)
    )
    odom_topic: str = parameter("odom", "The topic of the simulated robot's nav_msgs/Odometry.")
    odom_frame: str = parameter("odom", "The fixed frame of the simulated odometry.")
    base_frame: str = parameter(
        "base_link", "The simulated robot's frame, to which mounts are relative."
    )
    _: KW_ONLY
    frame_prefix: str = parameter("", "Put before every frame's name, such as `robot1/`.")
    cmd_vel_topic: str = parameter(
        "cmd_vel", "Velocity commands, as Twist or TwistStamped. If empty, none are obeyed."
    )
    cmd_vel_timeout: float = parameter(
        0.5, "The robot stops when its latest command is this old.", "s", within=(0.05, 10)
    )
