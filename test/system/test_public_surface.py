"""What users' programs may rely on. A line of the list may be added to, but never taken from."""

import argparse
import inspect
from dataclasses import fields, is_dataclass

from helpers import FORMATS, ROOT

import estimation_nodes
import sensor_drivers
from estimation_nodes.cli._main import build_parser
from estimation_nodes.core import ESTIMATORS, GROUPS, declarations, installed, load_plugin
from estimation_nodes.filters import SizeLimits
from estimation_nodes.pixels import ControlParameters, TrainingParameters
from estimation_nodes.simulation import PendulumParameters
from sensor_drivers.emulators import EmulatorParameters
from sensor_drivers.lasers import LaserParameters
from sensor_drivers.magnetometers import MagnetometerParameters

OTHER_PARAMETERS = {
    "discretization_server": SizeLimits,
    "pixel_controller": ControlParameters,
    "pixels": TrainingParameters,
    "simulated_pendulum": PendulumParameters,
    "device_emulator": EmulatorParameters,
    "laser_driver": LaserParameters,
    "magnetometer_driver": MagnetometerParameters,
}


def public(names):
    return [name for name in names if not name.startswith("_") and name not in ("self", "cls")]


def arguments(function):
    return public(inspect.signature(function).parameters)


def library(package):
    for name in package.__all__:
        thing = getattr(package, name)
        if not inspect.isclass(thing):
            yield f"{name}()", arguments(thing)
            continue
        ours = [base for base in thing.__mro__ if base.__module__.startswith(package.__name__)]
        members = {key: value for base in reversed(ours) for key, value in vars(base).items()}
        stated = [item.name for item in fields(thing)] if is_dataclass(thing) else []
        methods = {key for key in members if inspect.isroutine(getattr(thing, key, None))}
        yield name, public(dict.fromkeys([*stated, *sorted(set(members) - methods)]))
        for key in public(sorted(methods)) + ["__init__"] * ("__init__" in methods and not stated):
            yield f"{name}.{key}()", arguments(getattr(thing, key))


def commands(parser):
    yield parser.prog, [flag for action in parser._actions for flag in action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from commands(command)


def built_in(group):
    return [name for name, entry in installed(group).items() if entry.dist.name == "fluxnav"]


def surface():
    yield from library(estimation_nodes)
    yield from library(sensor_drivers)
    yield from commands(build_parser())
    for group in (*GROUPS, "fluxnav.nodes"):
        yield group, built_in(group)
    kinds = {name: load_plugin(ESTIMATORS, name).Parameters for name in built_in(ESTIMATORS)}
    for name, kind in (kinds | OTHER_PARAMETERS).items():
        yield f"parameters of {name}", list(declarations(kind))
    for path in sorted([*ROOT.glob("msg/*"), *ROOT.glob("srv/*")]):
        lines = (line.partition("#")[0].split() for line in path.read_text("utf-8").splitlines())
        yield path.name, [":".join(words) for words in lines if words]


def test_the_surface_is_the_listed_one():
    found = [f"{name}: {' '.join(members)}".strip() for name, members in surface()]
    assert found == (FORMATS / "public_surface.txt").read_text("utf-8").splitlines()
