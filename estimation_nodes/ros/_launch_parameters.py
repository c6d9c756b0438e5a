"""Whether a node would accept the parameters, and find the files, that a launch gives it."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rclpy.exceptions import (
    InvalidNamespaceException,
    InvalidNodeNameException,
    InvalidTopicNameException,
)
from rclpy.utilities import remove_ros_args
from rclpy.validate_namespace import validate_namespace
from rclpy.validate_node_name import validate_node_name
from rclpy.validate_topic_name import validate_topic_name

from estimation_nodes.core import (
    ESTIMATORS,
    FluxnavError,
    Notices,
    build,
    declarations,
    is_misspelt,
    load_plugin,
    read_arrays,
    read_preset,
    read_sections,
    values_of,
)
from estimation_nodes.inputs import without_foreign_array
from estimation_nodes.maps import load_map
from estimation_nodes.motion import ModelFolder
from estimation_nodes.pixels import ControlParameters, require_jax
from estimation_nodes.ros._launch_arguments import existing

_PIXELS = "pixel_controller"


def full_name(node: str, namespace: str, outer: str = "") -> str:
    """`outer` is the namespace that an including launch file has pushed."""
    whole = namespace if namespace.startswith("/") else f"{outer.strip('/')}/{namespace}"
    whole = "/" + whole.strip("/")
    try:
        validate_namespace(whole)
        validate_node_name(node)
    except InvalidNodeNameException as error:
        problem = f"the node name '{node}' must be a letter, then letters, digits and underscores"
        raise FluxnavError(problem) from error
    except InvalidNamespaceException as error:
        problem = f"the namespace '{namespace}' must be like robot1 or fleet/robot1"
        raise FluxnavError(problem) from error
    return f"{whole.rstrip('/')}/{node}"


def values_in(file: Path, name: str) -> dict[str, object] | None:
    """What ROS gives the node of this full name; None if ROS can read the file but we cannot."""
    node = name.rpartition("/")[2]
    try:
        remove_ros_args([node, "--ros-args", "--params-file", str(file)])  # this parses the file
    except RuntimeError as error:
        read_sections(file, node)  # whose complaint, if it has one, is the clearer
        reason = str(error).rpartition("Error: ")[2].partition(", at ")[0]
        raise FluxnavError(f"ROS cannot read {file}: {reason}") from error
    try:
        sections = read_sections(file, node)
    except FluxnavError:  # such as a key given twice, of which ROS takes the last
        return None
    values: dict[str, object] = {}
    for section in sections:
        pattern = re.escape("/" + f"{section.namespace}/{section.node}".strip("/"))
        if re.fullmatch(pattern.replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+"), name):
            values |= section.values
    return values


def parameters_of(node: str, values: Mapping[str, object]) -> Any:
    """As the node will build them, which passes over the parameters of other nodes."""
    kind = ControlParameters if node == _PIXELS else _plugin(node, values).Parameters
    preset = read_preset(str(values["preset"]), node, kind) if values.get("preset") else {}
    own = [name for name in values if name in declarations(kind) or is_misspelt(name, kind)]
    return build(kind, preset | {name: values[name] for name in own if name != "preset"})


def check_topics(parameters: Any) -> None:
    for name, value in values_of(parameters).items():
        topics = str(value).split(",") if name.endswith(("_topic", "_topics")) else []
        for topic in filter(None, map(str.strip, topics)):
            try:
                validate_topic_name(topic)
            except InvalidTopicNameException as error:
                raise FluxnavError(f"{name}: '{topic}' is no valid name for a topic") from error


def check_launch(
    name: str, file: str, values: Mapping[str, object], overrides: Mapping[str, object]
) -> None:
    """Checks the node of this full name, to which `file` gives the `values`."""
    node, given = name.rpartition("/")[2], {**values, **overrides}
    if values and node in ("magnetic_slam", "magnetic_localizer"):
        files = [read_sections(Path(file), node)]
        given = without_foreign_array(given, files, name, Notices(), overrides)  # The node warns.
    check_node(node, parameters_of(node, given))


def check_node(node: str, parameters: Any) -> None:
    """Makes the node's estimator, or where that takes long, only opens its map or model."""
    check_topics(parameters)
    values = values_of(parameters)
    files = {
        name: Path(existing(name, str(value)))
        for name, value in values.items()
        if value and name.endswith(("_file", "_file_name"))
    }
    if node == _PIXELS:
        require_jax()
        if "model_file" in files:
            read_arrays(files["model_file"], "model")
        else:
            parameters.limits(None)
    elif "map_file_name" in files:
        load_map(files["map_file_name"])
    else:
        estimator = _plugin(node, values)(parameters)
        if values.get("model_name") and not values["model"]:
            # Maps are kept in the same folder, so the name may be a map's.
            named = ModelFolder(parameters.model_directory).path(parameters.model_name)
            if named.exists():
                estimator.load(named)


def _plugin(node: str, values: Mapping[str, object]) -> Any:
    is_mapper = node == "magnetic_slam" and values.get("mode") == "mapping"
    return load_plugin(ESTIMATORS, "magnetic_mapper" if is_mapper else node)
