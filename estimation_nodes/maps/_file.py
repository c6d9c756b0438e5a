"""Maps as NumPy archives. docs/file_formats.md describes the entries."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from estimation_nodes.core import (
    Array,
    Assessment,
    Finding,
    FluxnavError,
    Verdict,
    atomic_write,
    read_arrays,
    require_version,
    within,
)
from estimation_nodes.maps._map import FIELD_LAYER, WALLS_LAYER, Map

_FORMAT = "fluxnav magnetic map"
_VERSION = 2


def save_map(saved: Map, path: Path) -> None:
    content: dict[str, object] = {"frame": saved.frame, "places": saved.places}
    if saved.last_pose is not None:
        content["last_pose"] = saved.last_pose
    if saved.assessment:
        findings = [
            {"code": each.code, "text": each.text, "verdict": each.verdict.word}
            for each in saved.assessment.findings
        ]
        content |= {"verdict": saved.assessment.verdict.word, "findings": json.dumps(findings)}
    for name, layer in saved.layers.items():
        for key in (key for key in layer if not key.startswith("_")):
            if (values := np.asarray(layer[key])).dtype.hasobject:
                raise FluxnavError(f"the layer '{name}' must hold numbers or text, not '{key}'")
            content[f"{name}/{key}"] = values
    with atomic_write(path) as file:
        np.savez_compressed(file, format=_FORMAT, version=_VERSION, **content)  # type: ignore[arg-type]


def load_map(path: Path) -> Map:
    """Layers of sensor models that are not installed are kept as they are."""
    content = read_arrays(path, "map")
    if str(content.get("format")) != _FORMAT:
        raise FluxnavError(f"{path} is not a fluxnav map")
    if "version" not in content:
        raise FluxnavError(f"{path} is damaged: 'version' is missing")
    if str(content["version"]) == "1":
        content = _from_version_1(content)
    with within(path):
        require_version(content["version"], _VERSION)
    layers: dict[str, dict[str, Array]] = {}
    for name, _, key in (entry.partition("/") for entry in content if "/" in entry):
        if not key.startswith("_"):
            layers.setdefault(name, {})[key] = content[f"{name}/{key}"]
    with within(f"{path} is damaged"):
        last_pose = _numbers(content, "last_pose", (3,)) if "last_pose" in content else None
        frame = str(content.get("frame", "map"))
        saved = Map(layers, np.empty((0, 2)), frame, last_pose, _assessment(content))
        _ = saved.gp_map, saved.occupancy  # Decoding checks them.
        places = _numbers(content, "places", (np.size(content.get("places", 0)) // 2, 2))
    return replace(saved, places=places)


def _from_version_1(content: dict[str, Array]) -> dict[str, Array]:
    """Version 1 has the field's entries at the top, and the walls' under a prefix."""
    migrated = {"version": np.array(_VERSION)}
    for name, values in content.items():
        if name.startswith("occupancy_"):
            migrated[f"{WALLS_LAYER}/{name.removeprefix('occupancy_')}"] = values
        elif name in ("frame", "last_pose"):
            migrated[name] = values
        elif name not in ("format", "version"):
            migrated[f"{FIELD_LAYER}/{name}"] = values
    return migrated | {"places": np.atleast_2d(content.get("positions", np.nan))[:, :2]}


def _numbers(content: dict[str, Array], name: str, shape: tuple[int, ...]) -> Array:
    values = content.get(name, np.array("missing"))
    is_shaped = values.shape == shape and values.size and values.dtype.kind in "fi"
    if not (is_shaped and (np.abs(values) < 1e12).all()):
        raise FluxnavError(f"'{name}' is missing or invalid")
    return values.astype(float)


def _assessment(content: dict[str, Array]) -> Assessment | None:
    if "findings" not in content:
        return None
    try:
        return Assessment(
            tuple(
                Finding(str(each["code"]), str(each["text"]), Verdict[each["verdict"].upper()])
                for each in json.loads(str(content["findings"]))
            )
        )
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise FluxnavError("'findings' is invalid") from None
