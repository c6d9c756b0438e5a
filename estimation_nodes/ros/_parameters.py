"""ROS parameters from the one declaration."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from estimation_nodes.core import (
    Declaration,
    FluxnavError,
    Section,
    build,
    declarations,
    is_for_ros,
    is_misspelt,
    read_preset,
    read_sections,
    values_of,
)

_PRESET = Declaration("preset", "", "A named set of defaults, such as `handheld`.")


def given_values(node: Node) -> dict[str, object]:
    """From files and the command line; the node must have declared its overrides by itself."""
    found = node.get_parameters_by_prefix("")
    return {name: item.value for name, item in found.items() if not is_for_ros(name)}


def parameter_sources(arguments: Sequence[str], node: str) -> tuple[list[list[Section]], set[str]]:
    """The sections of each file on a node's command line, and the names that -p gives it."""
    files, names = [], set()
    for flag, value in pairwise(arguments):
        if flag == "--params-file":
            with suppress(FluxnavError):  # ROS reads some files that we refuse.
                files.append(read_sections(Path(value), node))
        elif flag in ("-p", "--param"):
            target, _, name = value.partition(":=")[0].rpartition(":")
            if target in ("", node):
                names.add(name)
    return files, names


def declare_parameters(node: Node, kind: type[Any], values: dict[str, object]) -> Any:
    """Check the given values, and declare every parameter, read-only, with its description."""
    values = values.copy()
    preset = str(values.pop("preset", ""))
    # ROS does not say what was meant for this node, and what `/**` gave to every node.
    for name in [name for name in values if name not in declarations(kind)]:
        if not is_misspelt(name, kind):
            node.get_logger().warning(
                f"Ignoring the parameter '{name}', which this node does not have."
            )
            del values[name]
    parameters = build(
        kind, (read_preset(preset, node.get_name(), kind) if preset else {}) | values
    )
    effective = values_of(parameters) | {"preset": preset}
    for declared in (*declarations(kind).values(), _PRESET):
        if node.has_parameter(declared.name):
            node.undeclare_parameter(declared.name)
        descriptor = ParameterDescriptor(
            description=declared.description + (f" [{declared.unit}]" if declared.unit else ""),
            additional_constraints=declared.constraint,
            read_only=True,
        )
        node.declare_parameter(
            declared.name, effective[declared.name], descriptor, ignore_override=True
        )
    return parameters
