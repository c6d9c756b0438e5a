"""The localizer's launch in the place of Nav2's amcl and map_server."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

from estimation_nodes.ros._launch import ARGUMENTS, LOCALIZER, Launch
from estimation_nodes.ros._launch_actions import checked_launch
from estimation_nodes.ros._launch_arguments import TF_ARGUMENTS, is_true
from estimation_nodes.ros._launch_programs import config_file
from launch import LaunchDescription

_OBSTACLE_NODES = ("target_tracker", "motion_predictor")
_OWN_ARGUMENTS = {
    "map": "The magnetic map to localize in, with the walls that SLAM saved in it.",
    "params_file": "A ROS parameter file. Default: config/nav2.yaml.",
    "namespaced_tf": "false keeps /tf and /tf_static out of the namespace. Default: true.",
    "obstacles": "true also starts the tracker and the predictor, for the costmaps.",
}
# A name can have only one type, and Nav2 expects its own under these.
_CONTESTED = ("particle_cloud", "set_initial_pose")


def describe_nav2() -> LaunchDescription:
    return checked_launch(ARGUMENTS | TF_ARGUMENTS | _OWN_ARGUMENTS, _actions)


def _actions(given: Mapping[str, str]) -> list[Any]:
    defaults = {"params_file": config_file("nav2.yaml"), "namespaced_tf": "true"}
    launch = Launch({**given, **{name: given[name] or usual for name, usual in defaults.items()}})
    named = {"map_file_name": given["map"], "preset": given["preset"]}
    overrides: dict[str, object] = {name: value for name, value in named.items() if value}
    overrides["role"] = "nav2"
    if not given["bag"] and "remember_pose" not in (launch.values(LOCALIZER) or {}):
        overrides["remember_pose"] = True
    moved = []
    if find_spec("nav2_msgs"):
        moved += [(name, f"{LOCALIZER}/{name}") for name in _CONTESTED]
        moved += [(f"amcl/{name}", name) for name in _CONTESTED]
    actions = launch.estimator(LOCALIZER, overrides, "localization.rviz", moved)
    if is_true("obstacles", given["obstacles"] or "false"):
        actions += [action for node in _OBSTACLE_NODES for action in launch.estimator(node, {})]
    return [*actions, *launch.bag()]
