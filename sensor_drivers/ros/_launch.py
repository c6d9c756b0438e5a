"""Turns a robot's plan into launch actions."""

import math
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessExit
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from estimation_nodes.core import FluxnavError
from estimation_nodes.ros import existing, is_true
from launch import LaunchDescription
from sensor_drivers.robot import (
    DRIVERS,
    RECORDED_TRANSFORMS,
    NodeSpec,
    Plan,
    Robot,
    plan_live,
    plan_replay,
)

_SHARED = {
    "params_file": "The robot's file; a node starts for each section. Default: config/robot.yaml.",
    "namespace": "For the nodes' topics and services.",
    "mode": "slam, localization or none. If not given: localization with a map, else by the file.",
    "map": "The map to localize in, or with mode:=slam to continue.",
    "rviz": "true starts rviz2 with fluxnav's layout.",
}
_LIVE = {
    "emulate": "true replaces the devices and the base with emulated ones.",
    "record": "A new folder, in which the estimators' inputs are recorded as a bag.",
}
_REPLAY = {"bag": "The ROS 2 bag to play.", "rate": "Times real time; 1 if not given."}
_POLL = 0.25  # s


def describe_robot() -> LaunchDescription:
    return _describe(_SHARED | _LIVE, _live)


def describe_replay() -> LaunchDescription:
    return _describe(_REPLAY | _SHARED, _replay)


def _describe(arguments: Mapping[str, str], actions: Callable[[Any], Any]) -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value="", description=text)
        for name, text in arguments.items()
    ]
    start = OpaqueFunction(function=lambda context: actions(context.launch_configurations))
    return LaunchDescription([*declared, start])


def _live(given: Mapping[str, str]) -> list[Any]:
    robot = _robot(given)
    bag = Path(given["record"]).expanduser() if given["record"] else None
    if not is_true("emulate", given["emulate"] or "false"):
        plan = plan_live(robot, bag=bag)
        return [*(_node(node, robot) for node in plan.nodes), *_others(plan, robot, given)]
    ports = Path(tempfile.gettempdir(), f"fluxnav-{secrets.token_hex(4)}")
    plan = plan_live(robot, ports, bag)
    emulator, *rest = [_node(node, robot) for node in plan.nodes if node.executable not in DRIVERS]
    drivers = plan.named(*DRIVERS)

    def start_drivers(context: Any) -> list[Any]:
        """Once their ports exist, so that they have no missing device to report."""
        if context.is_shutdown:
            return []
        if all((ports / node.name).exists() for node in drivers):
            return [_node(node, robot) for node in drivers]
        return [TimerAction(period=_POLL, actions=[OpaqueFunction(function=start_drivers)])]

    def end(_: Any, context: Any) -> list[Any]:
        shutil.rmtree(ports, ignore_errors=True)
        return [] if context.is_shutdown else [Shutdown(reason="the emulator has ended")]

    return [
        RegisterEventHandler(OnProcessExit(target_action=emulator, on_exit=end)),
        emulator,
        *rest,
        OpaqueFunction(function=start_drivers),
        *_others(plan, robot, given),
    ]


def _replay(given: Mapping[str, str]) -> list[Any]:
    if not given["bag"]:
        raise FluxnavError("name the bag to play, as in bag:=my_drive")
    robot = _robot(given)
    plan = plan_replay(robot, Path(existing("bag", given["bag"])), _rate(given["rate"] or "1"))
    actions = [_node(node, robot) for node in plan.nodes]
    if plan.stale_frames:
        values = {"source_topic": RECORDED_TRANSFORMS, "stale_frames": ",".join(plan.stale_frames)}
        actions.append(
            Node(
                executable=sys.executable,
                exec_name="transform_filter",
                arguments=["-m", "sensor_drivers.ros._transform_filter"],
                parameters=[_verbatim(values)],
                output="screen",
            )
        )
    return [*actions, *_others(plan, robot, given, use_sim_time=True)]


def _robot(given: Mapping[str, str]) -> Robot:
    file = existing("params_file", given["params_file"] or _config("robot.yaml"))
    map_file = given["map"] and existing("map", given["map"])
    return Robot(Path(file), given["namespace"].strip("/"), given["mode"], map_file)


def _node(node: NodeSpec, robot: Robot) -> Node:
    return Node(
        package="fluxnav",
        executable=node.executable,
        name=node.name,
        namespace=robot.namespace or None,
        parameters=[_verbatim(node.given)] if node.given else [],
        output="screen",
    )


def _others(
    plan: Plan, robot: Robot, given: Mapping[str, str], use_sim_time: bool = False
) -> list[Any]:
    actions = [LogInfo(msg=note) for note in plan.notes]
    if plan.bag_command:
        actions.append(ExecuteProcess(cmd=plan.bag_command, output="screen"))
    if is_true("rviz", given["rviz"] or "false"):
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=robot.namespace or None,
                arguments=["-d", _config("robot.rviz"), "-f", plan.fixed_frame],
                parameters=[{"use_sim_time": use_sim_time}],
            )
        )
    return actions


def _verbatim(values: Mapping[str, object]) -> dict[str, object]:
    """launch_ros would read each text as YAML once more."""
    return {
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in values.items()
    }


def _rate(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise FluxnavError(f"rate must be a number above 0, not '{text}'")


def _config(name: str) -> str:
    return str(Path(get_package_share_directory("fluxnav"), "config", name))
