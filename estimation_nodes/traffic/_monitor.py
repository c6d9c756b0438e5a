"""The traffic monitor: from roadside magnetometers to vehicles, their direction and their speed."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import expit

from estimation_nodes.core import Context, Estimator, MagneticField, MagneticFieldArray, Record
from estimation_nodes.field import MOST_SENSORS, SensorArray
from estimation_nodes.inputs import ARRAY_INPUTS, FIELD_TOPICS, ArrayInput
from estimation_nodes.traffic._detector import Signature
from estimation_nodes.traffic._direction import DirectionClassifier
from estimation_nodes.traffic._parameters import TrafficParameters
from estimation_nodes.traffic._roadside import Roadside
from estimation_nodes.traffic._speed import velocity

FORWARD, BACKWARD, UNKNOWN = "forward", "backward", "unknown"
WRONG_WAY = "wrong_way"
SIGNS = {FORWARD: 1, BACKWARD: -1, UNKNOWN: 0}


@dataclass(frozen=True, slots=True)
class VehiclePass:
    stamp: float  # the middle of the pass
    duration: float
    direction: str  # forward (along x), backward or unknown
    error_probability: float  # of the likelier direction
    speed: float  # m/s; NaN without two sensors in line
    wrong_way: bool
    _signatures: dict[str, Signature]

    @property
    def sensors(self) -> list[str]:
        """Those that saw it."""
        return list(self._signatures)


class TrafficMonitor(Estimator):
    Parameters = TrafficParameters
    inputs = ARRAY_INPUTS
    parameters: TrafficParameters

    def __init__(
        self, parameters: TrafficParameters | None = None, context: Context | None = None
    ) -> None:
        super().__init__(parameters, context)
        self.counts = Counter(dict.fromkeys((*SIGNS, WRONG_WAY), 0))
        self.array: SensorArray | None = None
        self._has_readings = False
        if self.parameters.array_file:
            self._set_up(SensorArray.load(Path(self.parameters.array_file).expanduser()))
        else:
            DirectionClassifier(np.zeros((1, 3)), self.parameters)  # refuse bad lanes at the start

    @property
    def lag(self) -> float:
        return self._classifier.lag if self.array else self.parameters.lag

    def process(self, record: Record) -> Sequence[VehiclePass]:
        if self.array is None:
            if not (names := self._names_in(record)):
                return ()
            places = np.outer(np.arange(len(names)), [self.parameters.sensor_spacing, 0, 0])
            self._set_up(SensorArray.aligned(names, places))
        return self._passes_in(self._input.add(record))

    def finish(self) -> Sequence[VehiclePass]:
        if self.array is None:
            return ()
        return [*self._passes_in(self._input.flush()), *map(self._judged, self._roadside.finish())]

    def restart(self) -> Sequence[VehiclePass]:
        last = self.finish()
        if self.array:
            self._input = ArrayInput(self.array.names, self.parameters, self.context.notices)
        return last

    def waiting_for(self) -> str:
        if not self._has_readings:
            settings = self.parameters
            return f"readings on '{settings.array_topic}' or '{settings.field_topics}'"
        if not self._roadside.has_been_ready:
            return "a second of readings, or more at a low rate, to learn the noise"
        return ""

    def _names_in(self, record: Record) -> tuple[str, ...]:
        if isinstance(record, MagneticFieldArray):
            return tuple(dict.fromkeys(record.names))[:MOST_SENSORS]
        if not isinstance(record, MagneticField):
            return ()
        topics = FIELD_TOPICS._topics(self.parameters)
        return tuple(topics) if len(topics) > 1 else (record.frame or record.topic.split("/")[-1],)

    def _set_up(self, array: SensorArray) -> None:
        self._classifier = DirectionClassifier(array.positions, self.parameters)
        self._input = ArrayInput(array.names, self.parameters, self.context.notices)
        self._roadside = Roadside(array, self.parameters, self.context.notices)
        self.array = array

    def _passes_in(self, frames: Sequence[MagneticFieldArray]) -> list[VehiclePass]:
        self._has_readings |= bool(frames)
        return [self._judged(group) for frame in frames for group in self._roadside.add(frame)]

    def _judged(self, signatures: dict[int, Signature]) -> VehiclePass:
        array, allowed = self._roadside.array, self.parameters.allowed_direction
        log_odds = self._classifier.forward_log_odds(signatures)
        error = float(expit(-abs(log_odds)))
        direction = FORWARD if log_odds > 0 else BACKWARD
        along = velocity(signatures, array.positions)
        if not log_odds:
            direction = UNKNOWN
            if not self.counts[UNKNOWN]:
                text = "A vehicle's direction cannot be told without two horizontal axes."
                self.context.notices.inform("one_axis", text)
        elif error > self.parameters.max_error_probability:
            direction = UNKNOWN
        elif along * log_odds < 0:
            self.context.notices.warn(
                "contradiction",
                "A vehicle reached the sensors in the order opposite to its direction. If all do, "
                "check the sensors' order, that z is up, and on which side of them the lanes lie.",
            )
        is_wrong = direction not in (UNKNOWN, allowed) and allowed != "both"
        self.counts.update({direction: 1, WRONG_WAY: int(is_wrong)})
        seen = list(signatures.values())
        return VehiclePass(
            math.fsum(signature.centre for signature in seen) / len(seen),
            max(signature.end - signature.start for signature in seen),
            direction,
            error,
            abs(along),
            is_wrong,
            {array.names[sensor]: signatures[sensor] for sensor in sorted(signatures)},
        )
