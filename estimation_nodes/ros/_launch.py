"""What the launch files share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

_ARGUMENTS = {
    "params_file": "A ROS parameter file.",
    "preset": "A named set of defaults, such as handheld.",
    "namespace": "For the node's topics and services.",
    "use_sim_time": "true or false. If not given, true with a bag and else as in params_file.",
    "rviz": "true starts rviz2 with fluxnav's layout.",
    "bag": "A ROS 2 bag to play, with its clock.",
}
_BAG_DELAY = "3"  # s for the node to start before the bag does


def describe(node: str, layout: str, shortcuts: Mapping[str, tuple[str, str]]) -> LaunchDescription:
    """`shortcuts` gives further launch arguments the parameter they set and a description."""
    common = {name: text for name, text in _ARGUMENTS.items() if layout or name != "rviz"}
    arguments = common | {name: text for name, (_, text) in shortcuts.items()}
    parameters = {"preset": "preset"} | {name: target for name, (target, _) in shortcuts.items()}
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value="", description=text)
                for name, text in arguments.items()
            ),
            OpaqueFunction(function=_actions, args=[node, layout, parameters]),
        ]
    )


def _actions(context: Any, node: str, layout: str, parameters: Mapping[str, str]) -> list[Any]:
    given = context.launch_configurations
    # Only what was given is passed on; a default here would override the parameter file.
    clock = {}
    if given["use_sim_time"] or given["bag"]:
        clock = {"use_sim_time": is_true("use_sim_time", given["use_sim_time"] or "true")}
    overrides = {
        target: ParameterValue(given[name], value_type=str)
        for name, target in parameters.items()
        if given[name]
    }
    files = [existing("params_file", given["params_file"])] if given["params_file"] else []
    namespace = given["namespace"] or None
    actions = [
        Node(
            package="fluxnav",
            executable=node,
            name=node,
            namespace=namespace,
            parameters=[*files, *filter(None, [overrides, clock])],
            output="screen",
        )
    ]
    if layout and is_true("rviz", given["rviz"] or "false"):
        file = Path(get_package_share_directory("fluxnav"), "config", layout)
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=namespace,
                arguments=["-d", str(file)],
                parameters=[clock] if clock else [],
            )
        )
    if given["bag"]:
        bag = existing("bag", given["bag"])
        command = ["ros2", "bag", "play", bag, "--delay", _BAG_DELAY, "--clock"]
        actions.append(ExecuteProcess(cmd=command, output="screen"))
    return actions


def is_true(name: str, value: str) -> bool:
    if value.lower() not in ("true", "false", "1", "0"):
        raise ValueError(f"{name} must be true or false, not '{value}'")
    return value.lower() in ("true", "1")


def existing(name: str, value: str) -> str:
    """launch_ros would only warn of a missing file, and start the node with defaults."""
    path = Path(value).expanduser()
    if not path.exists():
        raise ValueError(f"{name}: {path} does not exist")
    return str(path)
