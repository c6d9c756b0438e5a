"""`fluxnav calibrate`."""

from pathlib import Path

from estimation_nodes.cli.parsers._common import (
    INPUT,
    Commands,
    add_command,
    add_overrides,
    add_settings,
)


def add(commands: Commands) -> None:
    devices = add_command(commands, "calibrate", "calibrate a sensor").add_subparsers(
        metavar="DEVICE", required=True
    )
    magnetometer = add_command(
        devices, "magnetometer", "hard and soft iron", "estimation_nodes.cli._calibrate"
    )
    magnetometer.add_argument("input", metavar="INPUT", type=Path, help=INPUT)
    magnetometer.add_argument(
        "--out", metavar="DIR", type=Path, default=Path("calibration"), help="default: calibration"
    )
    magnetometer.add_argument(
        "--planar", action="store_true", help="for a robot turning on the spot"
    )
    add_overrides(magnetometer, "field_topic, odom_topic, field_unit or field_scale")

    array = add_command(
        devices,
        "array",
        "each sensor's pose, gains and offset",
        "estimation_nodes.cli._calibrate_array",
    )
    array.add_argument("input", metavar="INPUT", type=Path, help="a recording of a waved magnet")
    array.add_argument("--array", metavar="FILE", type=Path, help="the sensors as designed")
    array.add_argument(
        "--out", metavar="DIR", type=Path, default=Path("calibration"), help="default: calibration"
    )
    array.set_defaults(bag=False)
    add_settings(array)
