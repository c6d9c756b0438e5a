"""The parts of our launch files. Each file checks everything before it hands `launch` any."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    TimerAction,
)
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from estimation_nodes.ros._launch_arguments import is_launched_directly, near_misses, refuse_unknown
from estimation_nodes.ros._launch_parameters import full_name
from estimation_nodes.ros._launch_programs import (
    config_file,
    is_shipped,
    require_bag_tool,
    require_executable,
)
from launch import LaunchDescription

Remappings: TypeAlias = Sequence[tuple[str, str]]
_RESPAWN_DELAY = 2.0  # s


def checked_launch(
    arguments: Mapping[str, str], plan: Callable[[Mapping[str, str]], list[Any]]
) -> LaunchDescription:
    """`plan` turns the arguments' values into actions, or raises `FluxnavError`."""

    def start(context: Any) -> list[Any]:
        file = Path(getattr(context.locals, "current_launch_file_path", "fluxnav"))
        given = context.launch_configurations
        try:
            if is_launched_directly(file, sys.argv) and is_shipped(file):
                refuse_unknown(file, context.argv, arguments)
            notes = [LogInfo(msg=note) for note in near_misses(given, arguments)]
            return [*notes, *plan(given)]
        except Exception as error:
            # Raised here, it would make `launch` forget what an including file has started.
            return [TimerAction(period=0.0, actions=[OpaqueFunction(function=_fail, args=[error])])]

    declared = [
        DeclareLaunchArgument(name, default_value="", description=text)
        for name, text in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def node_action(
    executable: str,
    name: str,
    namespace: str,
    parameters: Sequence[Any] = (),
    respawn: bool = False,
    remappings: Remappings = (),
) -> Node:
    require_executable("fluxnav", executable)
    full_name(name, namespace)  # launch_ros would refuse a bad one only when its turn has come
    return Node(
        package="fluxnav",
        executable=executable,
        name=name,
        namespace=namespace or None,
        parameters=list(parameters),
        remappings=list(remappings),
        respawn=respawn,
        respawn_delay=_RESPAWN_DELAY,
        output="screen",
    )


def rviz_action(
    layout: str, namespace: str, clock: Mapping[str, bool], frame: str, remappings: Remappings
) -> Node:
    """`frame` replaces the layout's fixed frame."""
    require_executable("rviz2", "rviz2")
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace or None,
        arguments=["-d", config_file(layout), *(["-f", frame] if frame else [])],
        remappings=list(remappings),
        parameters=[clock] if clock else [],
    )


def bag_action(command: Sequence[str]) -> ExecuteProcess:
    """The command is `ros2 bag VERB ...`."""
    require_bag_tool(command[2])
    return ExecuteProcess(cmd=list(command), output="screen")


def verbatim(values: Mapping[str, object]) -> dict[str, object]:
    """launch_ros would read each text as YAML once more."""
    return {
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in values.items()
    }


def _fail(_: Any, error: Exception) -> None:
    raise error
