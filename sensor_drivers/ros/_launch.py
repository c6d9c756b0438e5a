"""Turns a robot's plan into launch actions."""

import math
import secrets
import shutil
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from launch.actions import (
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessExit
from launch_ros.actions import Node

from estimation_nodes.core import FluxnavError, checked_prefix
from estimation_nodes.ros import (
    TF_ARGUMENTS,
    bag_action,
    check_node,
    check_topics,
    checked_launch,
    config_file,
    existing,
    is_true,
    node_action,
    playable_bag,
    rviz_action,
    tf_remappings,
    verbatim,
)
from launch import LaunchDescription
from sensor_drivers.robot import (
    DRIVERS,
    NodeSpec,
    Plan,
    Robot,
    plan_live,
    plan_replay,
)

_SHARED = {
    "params_file": "The robot's file; a node starts for each section. Default: config/robot.yaml.",
    "namespace": "For the nodes' topics and services.",
    **TF_ARGUMENTS,
    "mode": "slam, localization or none. If not given: localization with a map, else by the file.",
    "map": "The map to localize in, or with mode:=slam to continue.",
    "rviz": "true starts rviz2 with fluxnav's layout.",
}
_LIVE = {
    "emulate": "true replaces the devices and the base with emulated ones.",
    "resume": "true lets SLAM continue the newest save in map_directory, if there is one.",
    "respawn": "true starts a driver or an estimator again when it ends.",
    "record": "A new folder, in which the estimators' inputs are recorded as a bag.",
}
_REPLAY = {"bag": "The ROS 2 bag to play.", "rate": "Times real time; 1 if not given."}
_POLL = 0.25  # s


def describe_robot() -> LaunchDescription:
    return checked_launch(_SHARED | _LIVE, _live)


def describe_replay() -> LaunchDescription:
    return checked_launch(_REPLAY | _SHARED, _replay)


def _live(given: Mapping[str, str]) -> list[Any]:
    robot = replace(_robot(given), resume=is_true("resume", given["resume"] or "false"))
    bag = Path(given["record"]).expanduser() if given["record"] else None
    respawn = is_true("respawn", given["respawn"] or "false")
    if not is_true("emulate", given["emulate"] or "false"):
        plan = plan_live(robot, bag=bag)
        return [*(_node(node, robot, respawn) for node in plan.nodes), *_others(plan, robot, given)]
    ports = Path(tempfile.gettempdir(), f"fluxnav-{secrets.token_hex(4)}")
    plan = plan_live(robot, ports, bag)
    first, *others = [node for node in plan.nodes if node.executable not in DRIVERS]
    emulator, rest = _node(first, robot), [_node(node, robot, respawn) for node in others]
    drivers = {node.name: _node(node, robot, respawn) for node in plan.named(*DRIVERS)}

    def start_drivers(context: Any) -> list[Any]:
        """Once their ports exist, so that they have no missing device to report."""
        if context.is_shutdown:
            return []
        if all((ports / name).exists() for name in drivers):
            return list(drivers.values())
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
    plan = plan_replay(robot, Path(playable_bag(given["bag"])), _rate(given["rate"] or "1"))
    actions = [_node(node, robot) for node in plan.nodes]
    if plan.stale_frames:
        moving, _, recorded = robot.tf_topics
        values = {"source_topic": recorded, "stale_frames": ",".join(plan.stale_frames)}
        actions.append(
            Node(
                executable=sys.executable,
                exec_name="transform_filter",
                arguments=["-m", "sensor_drivers.ros._transform_filter"],
                parameters=[verbatim(values)],
                remappings=[("/tf", moving)],
                output="screen",
            )
        )
    return [*actions, *_others(plan, robot, given, use_sim_time=True)]


def _robot(given: Mapping[str, str]) -> Robot:
    file = existing("params_file", given["params_file"] or config_file("robot.yaml"))
    map_file = given["map"] and existing("map", given["map"])
    return Robot(
        Path(file),
        given["namespace"].strip("/"),
        given["mode"],
        map_file,
        frame_prefix=checked_prefix(given["frame_prefix"]),
        namespaced_tf=is_true("namespaced_tf", given["namespaced_tf"] or "false"),
    )


def _node(node: NodeSpec, robot: Robot, respawn: bool = False) -> Node:
    try:
        if node.plugin:
            check_node(node.executable, node.parameters)
        else:
            check_topics(node.parameters)
    except FluxnavError as error:
        raise FluxnavError(f"{node.name}: {error}") from error
    parameters = [verbatim(node.given)] if node.given else []
    remappings = tf_remappings(robot.namespaced_tf)
    return node_action(node.executable, node.name, robot.namespace, parameters, respawn, remappings)


def _others(
    plan: Plan, robot: Robot, given: Mapping[str, str], use_sim_time: bool = False
) -> list[Any]:
    actions = [LogInfo(msg=note) for note in plan.notes]
    if plan.bag_command:
        actions.append(bag_action(plan.bag_command))
    if is_true("rviz", given["rviz"] or "false"):
        clock = {"use_sim_time": use_sim_time}
        frame = plan.fixed_frame or f"{robot.frame_prefix}odom"
        remappings = tf_remappings(robot.namespaced_tf)
        actions.append(rviz_action("robot.rviz", robot.namespace, clock, frame, remappings))
    return actions


def _rate(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise FluxnavError(f"rate must be a number above 0, not '{text}'")
