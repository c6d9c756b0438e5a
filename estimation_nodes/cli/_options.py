"""From command-line options to parameters and transforms."""

from argparse import Namespace
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from estimation_nodes.core import (
    FluxnavError,
    Notices,
    Transform,
    from_rpy,
    is_for_ros,
    read_parameters,
    read_preset,
    read_sections,
)
from estimation_nodes.inputs import MagnetometerParameters, without_foreign_array
from estimation_nodes.messages import frame_name


def parameter_values(
    options: Namespace, node: str, kind: type, notices: Notices | None = None
) -> dict[str, object]:
    """The preset, then each file, then each -p; later ones win."""
    values: dict[str, object] = {}
    for path in options.params:
        values |= read_parameters(path, node, kind)
    array = given_files(array_file=getattr(options, "array", None))
    values |= (explicit := overrides(options.overrides) | array)
    if issubclass(kind, MagnetometerParameters):
        files = [read_sections(path, node) for path in options.params]
        values = without_foreign_array(values, files, node, notices or Notices(), explicit)
    named_in_file = values.pop("preset", "")
    preset = options.preset or named_in_file
    return (read_preset(str(preset), node, kind) if preset else {}) | values


def given_files(**paths: Path | None) -> dict[str, object]:
    """Parameters for the file options that were used; the others may come from --params."""
    return {parameter: str(path) for parameter, path in paths.items() if path}


def overrides(assignments: Iterable[str]) -> dict[str, object]:
    values: dict[str, object] = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise FluxnavError(f"-p takes NAME=VALUE, not '{assignment}'")
        if not is_for_ros(name := name.removesuffix(":").strip()):
            values[name] = value
    return values


def static_transforms(options: Namespace) -> list[Transform]:
    transforms = []
    for parent, child, *words in options.static_tf:
        try:
            numbers = np.array(words, float)
        except ValueError:
            numbers = np.array([np.nan])
        if not np.isfinite(numbers).all():
            raise FluxnavError(
                f"--static-tf needs six numbers after its frames, not {' '.join(words)}"
            )
        frames = frame_name(parent), frame_name(child)
        transforms.append(Transform(0.0, numbers[:3], from_rpy(*numbers[3:]), *frames, static=True))
    return transforms


def require_distinct(inputs: Sequence[Path]) -> None:
    for path in inputs:
        if not path.exists():
            raise FluxnavError(f"cannot read {path}: it does not exist")
    for first, second in combinations(inputs, 2):
        if first.samefile(second):
            raise FluxnavError(f"{second} is given twice")
