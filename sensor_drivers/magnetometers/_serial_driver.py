"""Reads magnetometers behind a microcontroller."""

import math
import time
from collections.abc import Sequence

import numpy as np

from estimation_nodes.core import MICROTESLA, FluxnavError, MagneticFieldArray, Notices
from sensor_drivers.core import CountClock, Port, WrongModelError
from sensor_drivers.magnetometers._correction import Correction, report_saturation
from sensor_drivers.magnetometers._magnetometer import Reading, SerialMagnetometer
from sensor_drivers.magnetometers._parameters import MagnetometerParameters
from sensor_drivers.transports import StreamDriver

_IMPOSSIBLE = 3.0  # T; twice the strongest permanent magnet
_USUAL = (5e-6, 5e-3)  # T
_MOST_MISFITS = 10
_LONGEST_BATCH = 5.0  # s
_TICK = 2e-6  # s; stamps are rounded to microseconds


class SerialDriver(StreamDriver[MagneticFieldArray]):
    def __init__(
        self, plugin: type[SerialMagnetometer], parameters: MagnetometerParameters, notices: Notices
    ) -> None:
        super().__init__(plugin, parameters, notices)
        if "@" in parameters.sensors:
            raise FluxnavError(f"sensors: {parameters.model} takes only names, without addresses")
        self._correction = Correction(parameters)
        self._stamp = self._arrival = -math.inf

    def begin(self, device: SerialMagnetometer, port: Port) -> None:
        self._clock = CountClock.of_seconds()
        self._misfits = 0
        self._is_unit_checked = False
        self._arrival = time.monotonic()

    def on_silence(self) -> None:
        self._arrival = time.monotonic()

    def convert(
        self, decoded: Sequence[Sequence[Reading]], arrival: float
    ) -> list[MagneticFieldArray]:
        frames = [frame for frame in decoded if self._fits(frame)]
        records = []
        for stamp, frame in zip(self._stamps(frames, arrival), frames, strict=True):
            self._stamp = max(stamp, self._stamp + _TICK)
            record = self._correction.record(self._stamp, frame)
            if self._is_plausible(record):
                report_saturation(record, self.errors, self.notices)
                records.append(record)
        return records

    def _fits(self, frame: Sequence[Reading]) -> bool:
        named = len(self._correction.names)
        self._misfits = 0 if len(frame) == named else self._misfits + 1
        if self._misfits >= _MOST_MISFITS:
            raise WrongModelError(
                f"it sends {len(frame)} sensors, but the parameter 'sensors' names {named}"
            )
        if self._misfits:
            self.errors["implausible frames"] += 1
        return not self._misfits

    def _stamps(self, frames: Sequence[Sequence[Reading]], arrival: float) -> list[float]:
        """By the device's clock; else frames that came together are spread over the wait."""
        earliest, self._arrival = max(self._arrival, arrival - _LONGEST_BATCH), arrival
        times = [frame[0].time for frame in frames if frame[0].time is not None]
        if times and len(times) == len(frames):
            self._clock.observe(times[-1], arrival)
            if all(0 <= times[-1] - at < _LONGEST_BATCH for at in times):
                return [self._clock.time_at(at) for at in times]
        return np.linspace(earliest, arrival, len(frames) + 1)[1:].tolist()

    def _is_plausible(self, record: MagneticFieldArray) -> bool:
        strengths = [math.hypot(*field) for field in record.fields.tolist()]
        pairs = zip(record.names, strengths, strict=True)
        if failed := [name for name, strength in pairs if math.isnan(strength)]:
            self.errors["sensor faults"] += len(failed)
            self.notices.warn("sensor", f"The board reports no reading of {', '.join(failed)}.")
        valid = [strength for strength in strengths if not math.isnan(strength)]
        if valid and not self._is_unit_checked and not record.saturated:
            self._is_unit_checked = True
            if not _USUAL[0] < min(valid) < _USUAL[1]:
                self.notices.warn(
                    "field_unit",
                    f"The field is {min(valid) / MICROTESLA:.3g} uT, but Earth's is 25 to 65 uT. "
                    "If the board does not print microtesla, set field_scale.",
                )
        if max(valid, default=0.0) > _IMPOSSIBLE:
            self.errors["implausible frames"] += 1
            return False
        return True
