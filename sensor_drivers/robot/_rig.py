"""Emulates all the devices of a robot."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from estimation_nodes.core import FluxnavError
from estimation_nodes.field import SensorArray
from sensor_drivers.core import DriverParameters
from sensor_drivers.emulators import (
    Emulation,
    EmulatorParameters,
    Fields,
    TableTop,
    World,
    array_on_robot,
    emulate_laser,
    emulate_magnetometer,
    on_robot,
)
from sensor_drivers.magnetometers import MagnetometerParameters
from sensor_drivers.robot._file import (
    DRIVERS,
    LASER,
    LOCALIZER,
    MAGNET_TRACKER,
    MAGNETOMETER,
    SLAM,
    NodeSpec,
    read_robot,
)


@contextmanager
def emulate_robot(
    settings: EmulatorParameters, namespace: str, world: World
) -> Iterator[list[tuple[DriverParameters, Emulation]]]:
    """Each port is named after its driver's section."""
    file = settings.params_file
    nodes = read_robot(Path(file).expanduser(), namespace)[0] if file else []
    for executable, name in ((LASER, "laser"), (MAGNETOMETER, "magnetometer")):
        if model := getattr(settings, name):
            nodes.append(NodeSpec(executable, name, {"model": model}))
    if not (drivers := [node for node in nodes if node.executable in DRIVERS]):
        raise FluxnavError("set 'laser' or 'magnetometer' to a model, or 'params_file' to a robot")
    with ExitStack() as running:
        devices = []
        for node in drivers:
            parameters, path = node.parameters, Path(settings.directory).expanduser() / node.name
            if node.executable == LASER:
                number = settings.tcp_port if node.name == "laser" else 0
                emulation = emulate_laser(parameters, world, number or path)
            else:
                emulation = emulate_magnetometer(
                    parameters, _fields(parameters, nodes, world), path
                )
            emulation.start()
            running.callback(emulation.close)
            devices.append((parameters, emulation))
        yield devices


def _fields(parameters: MagnetometerParameters, nodes: list[NodeSpec], world: World) -> Fields:
    """Sensors that a magnet tracker reads see a magnet; the others ride with the robot."""
    names = [sensor.name for sensor in parameters.sensor_list()]
    for node in nodes:
        if node.executable in (MAGNET_TRACKER, SLAM, LOCALIZER) and node.parameters.array_file:
            array = SensorArray.load(Path(node.parameters.array_file))
            if set(names) <= set(array.names):
                is_on_table = node.executable == MAGNET_TRACKER
                return (
                    TableTop(array, names) if is_on_table else array_on_robot(array, names, world)
                )
    return on_robot(parameters, world)
