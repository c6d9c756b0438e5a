"""Find the installed sensor models, and give their parameters to an estimator."""

from collections.abc import Iterator
from dataclasses import fields, make_dataclass
from functools import cache
from typing import Any, TypeVar

from estimation_nodes.core import (
    SENSOR_MODELS,
    FluxnavError,
    Input,
    Parameters,
    SensorInput,
    declarations,
    installed,
    load_plugin,
)
from estimation_nodes.inputs import ODOMETRY_INPUTS
from estimation_nodes.sensing._model import SensorModel

_Part = TypeVar("_Part")


class WithSensors:
    """An estimator's `Parameters`: its own, and those of every installed sensor model."""

    def __init__(self, own: type[Parameters], for_slam: bool = False) -> None:
        self._own, self._for_slam = own, for_slam

    def __get__(self, instance: object, owner: type) -> type[Any]:
        models, faults, names = {}, {}, set(declarations(self._own))
        # The built-in models come first, so that a stranger's cannot take their parameters.
        entries = installed(SENSOR_MODELS)
        for name in sorted(entries, key=lambda n: not entries[n].value.startswith("estimation_")):
            try:
                model = load_plugin(SENSOR_MODELS, name)
                if not (isinstance(model, type) and issubclass(model, SensorModel)):
                    raise FluxnavError("it is not a subclass of estimation_nodes.SensorModel")
                kind = (self._for_slam and model.SlamParameters) or model.Parameters
                if taken := names.intersection(declarations(kind)):
                    raise FluxnavError(f"the name of its parameter '{min(taken)}' is taken")
                if missing := ", ".join(sorted(model.__abstractmethods__)):
                    raise FluxnavError(f"it does not implement {missing}")
                for wanted in model.inputs_for(defaults := kind()):
                    wanted._topics(defaults)  # It fails unless the input names a parameter.
            except (FluxnavError, AttributeError, TypeError) as error:
                faults[name] = str(error)
            else:
                models[name] = model, kind
                names.update(declarations(kind))
        key: Any = self._own, tuple(models.items()), tuple(faults.items())
        return _combined(*key)


@cache
def _combined(own: type, models: tuple[Any, ...], faults: tuple[Any, ...]) -> type[Any]:
    bases = own, *(kind for _, (_, kind) in models)
    notes = {"_models": dict(models), "_faults": dict(faults)}
    return make_dataclass(own.__name__, [], bases=bases, namespace=notes, frozen=True)


def part_of(parameters: Any, kind: type[_Part]) -> _Part:
    """The values that one of the combined classes declares, which can go to another process."""
    return kind(**{item.name: getattr(parameters, item.name) for item in fields(kind)})  # type: ignore[arg-type]


def configured_models(parameters: Any) -> Iterator[tuple[str, type[SensorModel], Any]]:
    """The name, class and parameters of each model that has been given a topic."""
    for name, (model, kind) in parameters._models.items():
        own = part_of(parameters, kind)
        if any(wanted._topics(own) for wanted in model.inputs_for(own)):
            yield name, model, own


def sensor_inputs(parameters: Any) -> tuple[Input, ...]:
    """All that an estimator with these parameters reads."""
    sensors = (
        SensorInput(each.record, each.parameter, each.required, each.several)
        for _, model, own in configured_models(parameters)
        for each in model.inputs_for(own)
    )
    return *sensors, *ODOMETRY_INPUTS
