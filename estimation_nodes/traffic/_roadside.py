"""All the sensors by one stretch of road, each with a detector of its own."""

import math

import numpy as np

from estimation_nodes.core import MagneticFieldArray, Notices
from estimation_nodes.field import SensorArray
from estimation_nodes.traffic._detector import Detector, Signature
from estimation_nodes.traffic._grouping import Grouping
from estimation_nodes.traffic._parameters import TrafficParameters

_LONGEST_GAP = 1.0  # s without a reading, after which a sensor starts afresh
_LARGEST = 1e12  # in any unit


class Roadside:
    """Turns frames into vehicles, each a signature by the index of every sensor that saw it."""

    def __init__(self, array: SensorArray, parameters: TrafficParameters, notices: Notices) -> None:
        self.array, self._parameters, self._notices = array, parameters, notices
        self._grouping = Grouping(array.positions, parameters.min_speed)
        self._detectors = [Detector(name, parameters, notices) for name in array.names]
        self._heard = [math.inf] * len(array.names)
        self._stamp = -math.inf
        self.has_been_ready = False

    def add(self, frame: MagneticFieldArray) -> list[dict[int, Signature]]:
        earlier = []
        if frame.stamp < self._stamp:
            self._notices.warn("clock", "The clock went back; learning the field anew.")
            earlier = self.finish()
        self._stamp = frame.stamp
        # A clipped reading still points the right way, so saturated sensors stay in.
        is_read = abs(frame.fields).max(1) < _LARGEST
        fields = self.array.to_array_axes(np.where(is_read[:, None], frame.fields, 0.0))
        for sensor, name in enumerate(self.array.names):
            if frame.stamp - self._heard[sensor] > _LONGEST_GAP:
                self._notices.warn("gap", f"No readings of {name} for over a second.")
                self._start_afresh(sensor)
            if is_read[sensor]:
                self._heard[sensor] = frame.stamp
                self._take(sensor, self._detectors[sensor].add(frame.stamp, fields[sensor]))
                self.has_been_ready |= self._detectors[sensor].is_ready
            else:
                self._notices.warn("silent", f"Left out {name}: gave no reading.")
        busy_since = [detector.busy_since for detector in self._detectors]
        return [*earlier, *self._grouping.completed(frame.stamp, busy_since)]

    def finish(self) -> list[dict[int, Signature]]:
        for sensor in range(len(self._detectors)):
            self._start_afresh(sensor)
        return list(self._grouping.completed(math.inf, ()))

    def _start_afresh(self, sensor: int) -> None:
        self._take(sensor, self._detectors[sensor].finish())
        self.has_been_ready |= self._detectors[sensor].is_ready
        self._detectors[sensor] = Detector(
            self.array.names[sensor], self._parameters, self._notices
        )
        self._heard[sensor] = math.inf

    def _take(self, sensor: int, signatures: list[Signature]) -> None:
        for signature in signatures:
            self._grouping.add(sensor, signature)
