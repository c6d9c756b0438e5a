"""The nodes that a robot's parameter file asks for: one for each section."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from estimation_nodes.core import (
    ESTIMATORS,
    FluxnavError,
    Notices,
    build,
    declarations,
    is_for_ros,
    load_plugin,
    read_preset,
    read_sections,
    suggestion,
    values_for,
    values_of,
)
from estimation_nodes.filters import SizeLimits
from estimation_nodes.inputs import without_foreign_array
from sensor_drivers.core import lists_as_text
from sensor_drivers.emulators import EmulatorParameters
from sensor_drivers.lasers import LaserParameters
from sensor_drivers.magnetometers import MagnetometerParameters

LASER, MAGNETOMETER, EMULATOR = "laser_driver", "magnetometer_driver", "device_emulator"
SLAM, LOCALIZER, MAGNET_TRACKER = "magnetic_slam", "magnetic_localizer", "magnet_tracker"
PREDICTOR = "motion_predictor"
DRIVERS = (LASER, MAGNETOMETER)
_ESTIMATORS = (SLAM, LOCALIZER, MAGNET_TRACKER, "target_tracker", "traffic_monitor", PREDICTOR)
_OTHERS: dict[str, type] = {
    LASER: LaserParameters,
    MAGNETOMETER: MagnetometerParameters,
    EMULATOR: EmulatorParameters,
    "discretization_server": SizeLimits,
}
_PATHS = ("_file", "_file_name", "_directory")
EXECUTABLES = (*_ESTIMATORS, *_OTHERS)


@dataclass(frozen=True)
class NodeSpec:
    """`given` holds only what was asked for, so that defaults and presets still apply."""

    executable: str
    name: str
    given: Mapping[str, object]

    @property
    def plugin(self) -> Any:
        """The estimator that the node hosts, if any."""
        return load_plugin(ESTIMATORS, self.executable) if self.executable in _ESTIMATORS else None

    @property
    def kind(self) -> type[Any]:
        return _OTHERS.get(self.executable) or self.plugin.Parameters

    @property
    def parameters(self) -> Any:
        values = {name: value for name, value in self.given.items() if not is_for_ros(name)}
        preset = str(values.pop("preset", ""))
        defaults = read_preset(preset, self.executable, self.kind) if preset else {}
        return build(self.kind, defaults | values)

    def overriding(self, **values: object) -> "NodeSpec":
        return replace(self, given={**self.given, **values})


def read_robot(
    path: Path, namespace: str, notices: Notices | None = None
) -> tuple[list[NodeSpec], list[str]]:
    """Our nodes, with checked parameters, and the names of the sections that are not ours."""
    whole = read_sections(path, LASER)
    sections = [section for section in whole if _covers(section.namespace, namespace.strip("/"))]
    nodes, foreign = [], []
    for name in dict.fromkeys(section.node for section in sections if "*" not in section.node):
        executable = next((each for each in EXECUTABLES if f"_{name}".endswith(f"_{each}")), None)
        if not executable:
            foreign.append(name)
            continue
        try:
            bare = NodeSpec(executable, name, {})
            values = values_for(name, bare.kind, sections)
            node = _checked(bare.overriding(**lists_as_text(values)), path.parent)
            if executable in (SLAM, LOCALIZER):
                full_name = f"/{namespace}/{name}"
                own = without_foreign_array(node.given, [whole], full_name, notices or Notices())
                node = _checked(replace(node, given=own), path.parent)
            nodes.append(node)
        except FluxnavError as error:
            raise FluxnavError(f"{path}, {name}: {error}") from error
    if not nodes:
        hint = suggestion(foreign[0] if foreign else "", EXECUTABLES)
        where = f"the namespace /{namespace.strip('/')}"
        raise FluxnavError(f"{path} has no section for a fluxnav node in {where}. {hint}")
    return nodes, foreign


def _covers(pattern: str, namespace: str) -> bool:
    """Unlike in ROS, a section without a namespace applies in any."""
    return not pattern or fnmatchcase(namespace, pattern)


def _checked(node: NodeSpec, folder: Path) -> NodeSpec:
    """With each value in its declared type, and paths relative to the parameter file."""
    values = values_of(node.parameters)
    given = {name: values.get(name, value) for name, value in node.given.items()}
    for name in given.keys() & declarations(node.kind):
        is_path = name.endswith(_PATHS) or (name == "model" and node.executable == PREDICTOR)
        if is_path and given[name]:
            given[name] = str(folder.absolute() / Path(str(given[name])).expanduser())
    return replace(node, given=given)
