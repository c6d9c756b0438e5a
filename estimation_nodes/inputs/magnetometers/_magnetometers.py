"""The robot's magnetometers: how many there are, where, and which one a record is from."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from estimation_nodes.core import (
    Array,
    FluxnavError,
    MagneticField,
    MagneticFieldArray,
    Notices,
)
from estimation_nodes.field import IronCalibration, SensorArray
from estimation_nodes.inputs.magnetometers._array_input import FIELD_TOPICS, SensorNames
from estimation_nodes.inputs.magnetometers._parameters import MagnetometerParameters

MOST_MAGNETOMETERS = 16
_FARTHEST = 5.0  # m from the base
_NEAREST = 0.005  # m between two


def names_several(parameters: MagnetometerParameters) -> bool:
    return bool(parameters.array_file) or _has_topic_each(parameters)


def _has_topic_each(parameters: MagnetometerParameters) -> bool:
    return len(FIELD_TOPICS._topics(parameters)) > 1


class Magnetometers:
    """A lone one on `field_topic` has no name."""

    def __init__(self, parameters: MagnetometerParameters, notices: Notices) -> None:
        self._parameters, topics = parameters, FIELD_TOPICS._topics(parameters)
        self.array = (
            _load(Path(parameters.array_file).expanduser()) if parameters.array_file else None
        )
        if self.array:
            self.names = self.array.names
        else:
            self.names = tuple(topics) if _has_topic_each(parameters) else ("",)
        if len(self.names) > MOST_MAGNETOMETERS:
            raise FluxnavError(
                f"{parameters.array_file or 'field_topics'} names {len(self.names)} magnetometers; "
                f"SLAM and the localizer take at most {MOST_MAGNETOMETERS}"
            )
        if parameters.calibration_file and self.names[0]:
            raise FluxnavError(
                "calibration_file is for a single magnetometer; with several, put each one's gain "
                "and background in array_file, or calibrate them in their driver"
            )
        self._known = SensorNames(self.names, topics, notices)
        self._has_array_message = False

    def __len__(self) -> int:
        return len(self.names)

    @property
    def source(self) -> str:
        """Where readings are expected."""
        given = self._parameters
        if not self.names[0]:
            return f"'{given.field_topic}'"
        topics = [given.array_topic] * bool(self.array) + FIELD_TOPICS._topics(given)
        return " or ".join(f"'{topic}'" for topic in topics if topic)

    def owns(self, record: MagneticField | MagneticFieldArray) -> bool:
        """Whether a reading bears the name of one of them, or came on one of their topics."""
        if isinstance(record, MagneticFieldArray):
            return not set(self.names).isdisjoint(record.names)
        return self._known.may_own(record)

    def mount(self, sensor: int) -> Array | None:
        """Its pose on the base, unless the frame tree is to tell."""
        if not self.array:
            return None
        mount = np.eye(4)
        mount[:3, :3], mount[:3, 3] = self.array.rotations[sensor], self.array.positions[sensor]
        return mount

    def iron(self, sensor: int) -> IronCalibration | None:
        """What is known of its errors beforehand."""
        if array := self.array:
            offset = np.nan_to_num(array.backgrounds[sensor])
            return IronCalibration(offset, np.diag(1 / array.gains[sensor]))
        file = self._parameters.calibration_file
        return IronCalibration.load(Path(file).expanduser()) if file else None

    def delay(self, sensor: int) -> float:
        delays = self.array.delays if self.array else None
        return 0.0 if delays is None else float(delays[sensor])

    def split(self, record: MagneticField | MagneticFieldArray) -> list[tuple[int, MagneticField]]:
        """Each reading with its sensor's number, stamped with the time at which it was taken."""
        if not self.names[0]:
            return [(0, record)] if isinstance(record, MagneticField) else []
        if isinstance(record, MagneticFieldArray):
            self._has_array_message, fields = True, self._known.arranged(record).fields
            return [
                (sensor, MagneticField(record.stamp - self.delay(sensor), fields[sensor], unit="T"))
                for sensor, name in enumerate(self.names)
                if name not in record.saturated and not math.isnan(fields[sensor].sum())
            ]
        # A driver may send the same readings both ways.
        if self._has_array_message or (sensor := self._known.sensor_of(record)) is None:
            return []
        return [(sensor, replace(record, stamp=record.stamp - self.delay(sensor)))]


def _load(path: Path) -> SensorArray:
    array = SensorArray.load(path)
    if "" in array.names:
        raise FluxnavError(f"{path}: a sensor's 'name' is empty")
    if np.abs(array.positions).max() > _FARTHEST:
        raise FluxnavError(f"{path}: positions must be in metres, from the robot's base")
    gaps = np.linalg.norm(array.positions[:, None] - array.positions, axis=2)
    for first, second in np.argwhere(np.triu(gaps < _NEAREST, 1)).tolist():
        names = f"{array.names[first]} and {array.names[second]}"
        raise FluxnavError(f"{path}: {names} have the same position")
    return array
