"""What the launch files share. Each checks everything before it hands `launch` any action."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    TimerAction,
)
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from estimation_nodes.ros._launch_arguments import (
    existing,
    is_launched_directly,
    is_true,
    near_misses,
    refuse_unknown,
)
from estimation_nodes.ros._launch_parameters import (
    check_node,
    full_name,
    parameters_of,
    values_in,
)
from estimation_nodes.ros._launch_programs import (
    config_file,
    is_shipped,
    playable_bag,
    require_bag_tool,
    require_executable,
)
from launch import LaunchDescription

_ARGUMENTS = {
    "params_file": "A ROS parameter file.",
    "preset": "A named set of defaults, such as handheld.",
    "namespace": "For the node's topics and services.",
    "use_sim_time": "true or false. If not given, true with a bag and else as in params_file.",
    "rviz": "true starts rviz2 with fluxnav's layout.",
    "bag": "A ROS 2 bag to play, with its clock.",
    "respawn": "true starts a node again when it ends.",
}
_SWITCHES = ("resume",)  # parameters that are true or false
_RESPAWN_DELAY = 2.0  # s
_BAG_DELAY = "3"  # s for the node to start before the bag does


def describe(
    node: str,
    layout: str,
    shortcuts: Mapping[str, tuple[str, str]],
    companions: Sequence[str] = (),
) -> LaunchDescription:
    """One estimator's launch, and that of the `companions`, which take no parameters.

    `shortcuts` gives further launch arguments the parameter they set and a description.
    """
    common = {name: text for name, text in _ARGUMENTS.items() if layout or name != "rviz"}
    arguments = common | {name: text for name, (_, text) in shortcuts.items()}
    parameters = {"preset": "preset"} | {name: target for name, (target, _) in shortcuts.items()}
    return checked_launch(arguments, partial(_actions, node, layout, parameters, companions))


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
) -> Node:
    require_executable("fluxnav", executable)
    full_name(name, namespace)  # launch_ros would refuse a bad one only when its turn has come
    return Node(
        package="fluxnav",
        executable=executable,
        name=name,
        namespace=namespace or None,
        parameters=list(parameters),
        respawn=respawn,
        respawn_delay=_RESPAWN_DELAY,
        output="screen",
    )


def rviz_action(layout: str, namespace: str, clock: Mapping[str, bool], *options: str) -> Node:
    require_executable("rviz2", "rviz2")
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace or None,
        arguments=["-d", config_file(layout), *options],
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


def _actions(
    node: str,
    layout: str,
    parameters: Mapping[str, str],
    companions: Sequence[str],
    given: Mapping[str, str],
) -> list[Any]:
    # Only what was given is passed on; a default here would override the parameter file.
    clock = {}
    if given["use_sim_time"] or given["bag"]:
        clock = {"use_sim_time": is_true("use_sim_time", given["use_sim_time"] or "true")}
    overrides = {
        target: is_true(name, given[name]) if target in _SWITCHES else given[name]
        for name, target in parameters.items()
        if given[name]
    }
    file = given["params_file"] and existing("params_file", given["params_file"])
    namespace, respawn = given["namespace"], is_true("respawn", given["respawn"] or "false")
    settings = [*filter(None, [file, verbatim(overrides), clock])]
    actions = [
        node_action(node, node, namespace, settings, respawn),
        *(node_action(companion, companion, namespace, (), respawn) for companion in companions),
    ]
    if layout and is_true("rviz", given["rviz"] or "false"):
        actions.append(rviz_action(layout, namespace, clock))
    if given["bag"]:
        bag = playable_bag(given["bag"])
        actions.append(bag_action(["ros2", "bag", "play", bag, "--delay", _BAG_DELAY, "--clock"]))
    return [*(LogInfo(msg=note) for note in _checked(node, file, overrides, given)), *actions]


def _checked(
    node: str, file: str, overrides: Mapping[str, object], given: Mapping[str, str]
) -> Iterator[str]:
    """Refuses what the node would refuse, and yields notes."""
    name = full_name(node, given["namespace"], given.get("ros_namespace", ""))
    values = values_in(Path(file), name) if file else {}
    if file and values == {}:
        yield f"{file} gives {name} no parameters. A section '/**/{node}' applies in any namespace."
    # A parent's SetParameter may give the node what is missing here.
    if values is not None and not given.get("global_params"):
        check_node(node, parameters_of(node, {**values, **overrides}))
