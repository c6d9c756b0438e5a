"""The node executables."""

from estimation_nodes.ros import start


def magnetometer_driver() -> int:
    return start("sensor_drivers.ros._magnetometer_node", "MagnetometerNode")


def laser_driver() -> int:
    return start("sensor_drivers.ros._laser_node", "LaserNode")


def device_emulator() -> int:
    return start("sensor_drivers.ros._emulator_node", "EmulatorNode")
