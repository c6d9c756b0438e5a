"""Convert magnetometer records to microtesla, calibrate them, and drop spikes."""

import math
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import MICROTESLA, TESLA_PER, Array, MagneticField, Notices, field_unit
from estimation_nodes.field import IronCalibration
from estimation_nodes.inputs.magnetometers._parameters import FieldParameters

_READINGS_FOR_UNIT = 5  # The unit is guessed from this many readings.
_MIN_SPIKE = 8.0  # A spike stands out from both of its neighbours by this many µT.
_MAX_FIELD = 5_000.0  # No compass chip can measure this many µT.
_REPEATS_TO_WARN = 50  # The user is warned when a stamp has been repeated this often.


@dataclass(frozen=True, slots=True)
class Reading:
    """`field` is calibrated and in µT, and `raw` is what the sensor sent."""

    stamp: float
    field: Array
    frame: str
    raw: Array
    sensor: int


def unit_of(readings: Array, stated: str, parameters: FieldParameters, notices: Notices) -> str:
    """Take the unit from the parameter, else from the source, else from the readings' strength."""
    strength = float(np.median(np.linalg.norm(readings, axis=1))) * parameters.field_scale
    return field_unit(
        strength, stated if parameters.field_unit == "auto" else parameters.field_unit, notices
    )


class ReadingCleaner:
    """Returns each reading, in microtesla, once its successor has shown it to be no spike."""

    def __init__(
        self,
        parameters: FieldParameters,
        notices: Notices,
        sensor: int,
        iron: IronCalibration | None,
    ) -> None:
        self._parameters, self._notices = parameters, notices
        self._sensor, self._iron = sensor, iron
        self._scale = 0.0
        self._first: list[MagneticField] = []
        self._window: list[Reading] = []
        self._repeats = 0
        self.unit = ""

    def add(self, record: MagneticField) -> list[Reading]:
        if not 1e-30 < math.hypot(*record.field.tolist()) < 1e30:
            self._notices.warn(
                "field_invalid", "Dropped a field reading that is zero or not finite."
            )
            return []
        if self._scale:
            return self._pass_on(record)
        self._first.append(record)
        if len(self._first) < _READINGS_FOR_UNIT:
            return []
        fields = np.array([first.field for first in self._first])
        self.unit = unit_of(fields, record.unit, self._parameters, self._notices)
        self._scale = self._parameters.field_scale * TESLA_PER[self.unit]
        return [clean for first in self._first for clean in self._pass_on(first)]

    def _pass_on(self, record: MagneticField) -> list[Reading]:
        if self._window and record.stamp == self._window[-1].stamp:
            self._repeats += 1
            if self._repeats % _REPEATS_TO_WARN == 0:
                text = f"The field's stamp stands still at {record.stamp:.3f} s; it is ignored."
                self._notices.warn("field_frozen", text)
            return []
        self._repeats = 0
        tesla = record.field * self._scale
        field = (self._iron.apply(tesla) if self._iron else tesla) / MICROTESLA
        if math.hypot(*field.tolist()) > _MAX_FIELD:
            text = f"Dropped a field reading of {math.hypot(*field):.3g} uT; check field_unit."
            self._notices.warn("field_strong", text)
            return []
        reading = Reading(record.stamp, field, record.frame, record.field, self._sensor)
        self._window = [*self._window[-2:], reading]
        if len(self._window) < 3:
            return self._window[:-1]
        before, middle, after = [held.field.tolist() for held in self._window]
        stands_out = min(math.dist(middle, before), math.dist(middle, after))
        if stands_out > _MIN_SPIKE + math.dist(before, after):
            self._notices.warn("field_spike", "Dropped a spike in the field.")
            del self._window[1]
            return []
        return [self._window[1]]
