"""The magnetometer's parameters that SLAM alone has."""

from dataclasses import dataclass

from estimation_nodes.core import parameter
from estimation_nodes.inputs import MagnetometerParameters


@dataclass(frozen=True)
class MagneticSlamParameters(MagnetometerParameters):
    soft_iron: float = parameter(
        0.02,
        "Expected distortion and tilt of the magnetometer, which are estimated.",
        within=(0.0, 0.3),
    )
    mount_error: float = parameter(
        0.03,
        "Expected error of the magnetometer's position, which is estimated.",
        "m",
        within=(0.0, 1.0),
    )
    field_noise: float = parameter(
        0.1, "Least noise assumed in a reading; more is learned.", "µT", within=(0.02, 50.0)
    )
    pass_noise: float = parameter(
        0.1,
        "Least disagreement assumed between two passes over one spot.",
        "µT",
        within=(0.02, 50.0),
    )
