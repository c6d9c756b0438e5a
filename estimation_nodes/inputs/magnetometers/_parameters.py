"""The parameters of the robot's magnetometers."""

from dataclasses import dataclass

from estimation_nodes.core import TESLA_PER, Input, MagneticField, Parameters, parameter

FIELD_INPUT = Input(MagneticField, "field_topic")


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
class MagnetometerParameters(FieldParameters):
    calibration_file: str = parameter("", "A file written by `fluxnav calibrate magnetometer`.")
    hard_iron: float = parameter(
        20.0,
        "Expected size of the magnetometer's bias, which is estimated.",
        "µT",
        within=(0.0, 1000.0),
    )
    array_file: str = parameter(
        "",
        "For several magnetometers: the YAML file with the name of each, and its position in the "
        "base frame. They are read from `array_topic` or `field_topics`; `field_topic` is used "
        "only as long as nothing comes there.",
    )
    array_topic: str = parameter(
        "mag_array", "With `array_file`: the fluxnav/MagneticFieldArray topic to read."
    )
    field_topics: str = parameter(
        "magnetometers",
        "The sensor_msgs/MagneticField topics of several magnetometers, separated by commas. "
        "Without `array_file`, list one topic for each; their frames then say where they are.",
    )
