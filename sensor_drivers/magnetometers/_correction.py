"""From chips' readings to a record: scale, axes, calibration and saturation."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from estimation_nodes.core import MagneticFieldArray, Notices
from estimation_nodes.field import IronCalibration
from sensor_drivers.magnetometers._magnetometer import Reading
from sensor_drivers.magnetometers._parameters import MagnetometerParameters

FAILED = Reading((np.nan,) * 3)


class Correction:
    """For each sensor, the published field is `matrix @ reading + shift`."""

    def __init__(self, parameters: MagnetometerParameters) -> None:
        self.names = tuple(sensor.name for sensor in parameters.sensor_list())
        irons = [_calibration(parameters.calibration_file, name) for name in self.names]
        # The calibration is fitted to what the driver publishes, so it comes after the axes.
        turn = parameters.field_scale * parameters.axis_matrix()
        self.matrices = np.array([iron.matrix @ turn for iron in irons])
        self.shifts = np.array([iron.apply(np.zeros(3)) for iron in irons])
        self._frame = parameters.frame_id

    def record(self, stamp: float, readings: Sequence[Reading]) -> MagneticFieldArray:
        raw = np.array([reading.field for reading in readings], float)
        with np.errstate(over="ignore", invalid="ignore"):
            fields = (self.matrices * raw[:, None]).sum(2) + self.shifts
        pairs = zip(self.names, readings, strict=True)
        saturated = frozenset(name for name, reading in pairs if reading.saturated)
        return MagneticFieldArray(stamp, self.names, fields, saturated, self._frame)


def report_saturation(record: MagneticFieldArray, errors: Counter[str], notices: Notices) -> None:
    if record.saturated:
        errors["saturated readings"] += len(record.saturated)
        notices.warn(
            "saturated",
            f"Saturated: {', '.join(sorted(record.saturated))}. "
            "Choose a larger full_scale, or move away from magnets and motors.",
        )


def _calibration(pattern: str, name: str) -> IronCalibration:
    if not pattern:
        return IronCalibration(np.zeros(3), np.eye(3))
    return IronCalibration.load(Path(pattern.replace("{name}", name)).expanduser())
