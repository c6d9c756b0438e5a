"""Parameters shared by every estimator that takes odometry and a magnetometer."""

from dataclasses import dataclass

from estimation_nodes.core import (
    TESLA_PER,
    Input,
    MagneticField,
    Odometry,
    Parameters,
    Tilt,
    parameter,
)

FIELD_INPUT = Input(MagneticField, "field_topic")
INPUTS = (
    FIELD_INPUT,
    Input(Odometry, "odom_topic", required=False),
    Input(Tilt, "imu_topic", required=False),
)


@dataclass(frozen=True)
class FieldParameters(Parameters):
    field_topic: str = parameter("imu/mag", "The sensor_msgs/MagneticField input.")
    field_unit: str = parameter(
        "auto", "Unit of the readings; auto judges by their strength.", choices=("auto", *TESLA_PER)
    )
    field_scale: float = parameter(
        1.0, "Multiplies the readings first, for raw counts.", within=(1e-15, 1e15)
    )


@dataclass(frozen=True)
class InputParameters(FieldParameters):
    odom_topic: str = parameter(
        "odom", "The nav_msgs/Odometry input. Without messages there, or if empty, /tf is used."
    )
    imu_topic: str = parameter(
        "", "A sensor_msgs/Imu whose tilt levels the readings. If empty, the odometry's does."
    )
    calibration_file: str = parameter("", "A file written by `fluxnav calibrate magnetometer`.")
    max_speed: float = parameter(
        5.0, "Faster odometry is taken for a jump and bridged.", "m/s", within=(0.1, 1000)
    )
