"""The launch of one estimator, which most launch files are."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.actions import LogInfo

from estimation_nodes.core import (
    checked_prefix,
    makes_own_map,
    prefixed,
    prefixed_frames,
    read_yaml,
    values_of,
)
from estimation_nodes.ros._launch_actions import (
    Remappings,
    bag_action,
    checked_launch,
    node_action,
    rviz_action,
    verbatim,
)
from estimation_nodes.ros._launch_arguments import TF_ARGUMENTS, existing, is_true, tf_remappings
from estimation_nodes.ros._launch_parameters import (
    check_launch,
    full_name,
    parameters_of,
    values_in,
)
from estimation_nodes.ros._launch_programs import config_file, playable_bag
from launch import LaunchDescription

ARGUMENTS = {
    "params_file": "A ROS parameter file.",
    "preset": "A named set of defaults, such as handheld.",
    "namespace": "For the node's topics and services.",
    "use_sim_time": "true or false. If not given, true with a bag and else as in params_file.",
    "rviz": "true starts rviz2 with fluxnav's layout.",
    "bag": "A ROS 2 bag to play, with its clock.",
    "respawn": "true starts a node again when it ends.",
}
LOCALIZER = "magnetic_localizer"
_FRAMELESS = ("traffic_monitor", "pixel_controller")
_SWITCHES = ("resume",)  # parameters that are true or false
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
    arguments = {name: text for name, text in ARGUMENTS.items() if layout or name != "rviz"}
    arguments |= {} if node in _FRAMELESS else TF_ARGUMENTS
    arguments |= {name: text for name, (_, text) in shortcuts.items()}
    parameters = {"preset": "preset"} | {name: target for name, (target, _) in shortcuts.items()}

    def plan(given: Mapping[str, str]) -> list[Any]:
        overrides = {
            target: is_true(name, given[name]) if target in _SWITCHES else given[name]
            for name, target in parameters.items()
            if given[name]
        }
        launch = Launch({**given, **dict.fromkeys(TF_ARGUMENTS.keys() - arguments, "")})
        return [
            *launch.estimator(node, overrides, layout),
            *(
                node_action(each, each, given["namespace"], (), launch.respawn)
                for each in companions
            ),
            *launch.bag(),
        ]

    return checked_launch(arguments, plan)


class Launch:
    """Turns the values of `ARGUMENTS` and `TF_ARGUMENTS` into actions.

    Only what was given is passed on; a default here would override the parameter file.
    """

    def __init__(self, given: Mapping[str, str]) -> None:
        self._given, self._namespace = given, given["namespace"]
        self._file = given["params_file"] and existing("params_file", given["params_file"])
        self._prefix = checked_prefix(given["frame_prefix"])
        self._tf = tf_remappings(is_true("namespaced_tf", given["namespaced_tf"] or "false"))
        self.respawn = is_true("respawn", given["respawn"] or "false")
        self._clock = {}
        if given["use_sim_time"] or given["bag"]:
            self._clock = {"use_sim_time": is_true("use_sim_time", given["use_sim_time"] or "true")}

    def values(self, node: str) -> dict[str, object] | None:
        """From the parameter file; None if only ROS can read it."""
        return values_in(Path(self._file), self._full_name(node)) if self._file else {}

    def estimator(
        self, node: str, overrides: Mapping[str, object], layout: str = "", moved: Remappings = ()
    ) -> list[Any]:
        """Refuses what the node would refuse. rviz follows the topics that are `moved`."""
        values, actions, frame = self.values(node), [], ""
        if self._file and values == {}:
            note = f"{self._file} gives {self._full_name(node)} no parameters."
            actions.append(LogInfo(msg=f"{note} A section '/**/{node}' applies in any namespace."))
        if self._given["bag"] and (values or {}).get("remember_pose") and node == LOCALIZER:
            overrides = {**overrides, "remember_pose": False}  # the robot's own pose must stay
        if self._prefix:
            effective = values_of(parameters_of(node, {**(values or {}), **overrides}))
            has_own_map = makes_own_map(effective)
            overrides = {**overrides, **prefixed_frames(effective, self._prefix, has_own_map)}
            frame = layout and prefixed(_fixed_frame(layout), self._prefix, has_own_map)
        # A parent's SetParameter may give the node what is missing here.
        if values is not None and not self._given.get("global_params"):
            check_launch(self._full_name(node), self._file, values, overrides)
        settings = [*filter(None, [self._file, verbatim(overrides), self._clock])]
        remappings = [*self._tf, *moved]
        actions.append(node_action(node, node, self._namespace, settings, self.respawn, remappings))
        if layout and is_true("rviz", self._given["rviz"] or "false"):
            actions.append(rviz_action(layout, self._namespace, self._clock, frame, remappings))
        return actions

    def bag(self) -> list[Any]:
        if not self._given["bag"]:
            return []
        bag = playable_bag(self._given["bag"])
        return [bag_action(["ros2", "bag", "play", bag, "--delay", _BAG_DELAY, "--clock"])]

    def _full_name(self, node: str) -> str:
        return full_name(node, self._namespace, self._given.get("ros_namespace", ""))


def _fixed_frame(layout: str) -> str:
    view = read_yaml(Path(config_file(layout)))["Visualization Manager"]
    return str(view["Global Options"]["Fixed Frame"])
