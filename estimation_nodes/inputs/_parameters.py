"""Parameters shared by every estimator that takes odometry and a magnetometer."""

from dataclasses import KW_ONLY, dataclass

from estimation_nodes.core import (
    TESLA_PER,
    Input,
    MagneticField,
    Odometry,
    Parameters,
    Scan,
    Tilt,
    parameter,
)

FIELD_INPUT = Input(MagneticField, "field_topic")
SCAN_INPUT = Input(Scan, "scan_topic", required=False)
INPUTS = (
    FIELD_INPUT,
    Input(Odometry, "odom_topic", required=False),
    Input(Tilt, "imu_topic", required=False),
)


@dataclass(frozen=True)
class FieldParameters(Parameters):
    field_topic: str = parameter(
        "imu/mag", "The magnetometer's topic, of sensor_msgs/MagneticField."
    )
    field_unit: str = parameter(
        "auto",
        "Unit of the magnetometer's readings; auto judges by their strength.",
        choices=("auto", *TESLA_PER),
    )
    field_scale: float = parameter(
        1.0, "Multiplies the magnetometer's readings first, for raw counts.", within=(1e-15, 1e15)
    )


@dataclass(frozen=True)
class InputParameters(FieldParameters):
    odom_topic: str = parameter(
        "odom", "The odometry's topic. Without messages there, or if empty, /tf is used."
    )
    imu_topic: str = parameter(
        "", "A sensor_msgs/Imu whose tilt levels the readings. If empty, the odometry's tilt does."
    )
    calibration_file: str = parameter("", "A file written by `fluxnav calibrate magnetometer`.")
    max_speed: float = parameter(
        5.0, "Odometry faster than this is taken for a jump.", "m/s", within=(0.1, 1000)
    )
    _: KW_ONLY
    keep_jumps: bool = parameter(
        False, "Believe the odometry's jumps below `max_speed`, as it corrects its own drift."
    )
    array_file: str = parameter(
        "",
        "For several magnetometers: the YAML file with the name of each, and its position in the "
        "base frame. They are read from `array_topic` or `field_topics`, not from `field_topic`.",
    )
    array_topic: str = parameter(
        "mag_array", "With `array_file`: the fluxnav/MagneticFieldArray topic to read."
    )
    field_topics: str = parameter(
        "magnetometers",
        "The sensor_msgs/MagneticField topics of several magnetometers, separated by commas. "
        "Without `array_file`, list one topic for each; their frames then say where they are.",
    )
