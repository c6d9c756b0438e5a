"""Plugins are Python entry points, imported only when asked for."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from typing import Any

from estimation_nodes.core._errors import FluxnavError, suggestion
from estimation_nodes.core._estimator import Context, Estimator
from estimation_nodes.core._parameters import build

ESTIMATORS = "fluxnav.estimators"
MOTION_MODELS = "fluxnav.motion_models"
EXTENT_MODELS = "fluxnav.extent_models"
MAGNETOMETERS = "fluxnav.magnetometers"
LASERS = "fluxnav.lasers"
PREDICTORS = "fluxnav.predictors"
SENSOR_MODELS = "fluxnav.sensor_models"
GROUPS = (
    ESTIMATORS,
    SENSOR_MODELS,
    MAGNETOMETERS,
    LASERS,
    MOTION_MODELS,
    EXTENT_MODELS,
    PREDICTORS,
)


def installed(group: str) -> dict[str, EntryPoint]:
    """A user's plugin hides a built-in one of its name, which a later release may have added."""
    entries: dict[str, EntryPoint] = {}
    for entry in sorted(entry_points(group=group), key=lambda e: (e.name, not _is_built_in(e))):
        if entry.name not in entries or _has_module(entry):
            entries[entry.name] = entry
    return entries


def _is_built_in(entry: EntryPoint) -> bool:
    return entry.value.startswith(("estimation_nodes.", "sensor_drivers."))


def _has_module(entry: EntryPoint) -> bool:
    """An editable installation keeps the entry points of files that are gone."""
    try:
        return find_spec(entry.module) is not None
    except Exception:  # its package is broken, which loading it will report
        return True


def load_plugin(group: str, name: str) -> Any:
    entries = installed(group)
    if name not in entries:
        raise FluxnavError(
            f"no plugin '{name}' is installed in {group}. {suggestion(name, entries)}"
        )
    try:
        plugin = entries[name].load()
    except Exception as error:
        raise FluxnavError(f"plugin '{name}' ({entries[name].value}) failed: {error!r}") from error
    if group == ESTIMATORS and not (isinstance(plugin, type) and issubclass(plugin, Estimator)):
        raise FluxnavError(f"plugin '{name}' is not a subclass of estimation_nodes.Estimator")
    return plugin


def create_estimator(
    name: str, parameters: Mapping[str, object] | None = None, context: Context | None = None
) -> Estimator:
    """Make an installed estimator, with parameters named as in a ROS parameter file."""
    kind: type[Estimator] = load_plugin(ESTIMATORS, name)
    return kind(build(kind.Parameters, parameters or {}), context)


def working_plugins(group: str) -> Iterator[Any]:
    for name in installed(group):
        with suppress(FluxnavError):
            yield load_plugin(group, name)
