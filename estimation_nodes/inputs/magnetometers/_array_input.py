"""Readings of several magnetometers, from one array message or from a topic each."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import (
    TESLA_PER,
    Input,
    MagneticField,
    MagneticFieldArray,
    Notices,
    Parameters,
    Record,
    parameter,
)

FIELD_TOPICS = Input(MagneticField, "field_topics", required=False, several=True)
ARRAY_INPUTS = (Input(MagneticFieldArray, "array_topic", required=False), FIELD_TOPICS)
_MOST_MISSED = 10  # frames after which a silent sensor is no longer waited for
_LONGEST_QUEUE = 1000
_CLOCK_JUMP = 1.0  # s
_LARGEST = 1e12


@dataclass(frozen=True)
class ArrayParameters(Parameters):
    array_file: str = parameter(
        "", "The YAML file with the name and the position of each magnetometer."
    )
    array_topic: str = parameter("mag_array", "The fluxnav/MagneticFieldArray topic to read.")
    field_topics: str = parameter(
        "magnetometers",
        "The sensor_msgs/MagneticField topics to read if no array message comes, separated by "
        "commas. A sensor is known by its name as the frame or as a part of the topic, or else by "
        "its topic's place in this list.",
    )
    max_delay: float = parameter(
        0.05,
        "The longest wait for the reading of a sensor that has a topic of its own.",
        "s",
        within=(0.0, 10.0),
    )


class SensorNames:
    """Tells which of an array's sensors a reading is from."""

    def __init__(self, names: Sequence[str], topics: Sequence[str], notices: Notices) -> None:
        self._names, self._notices = tuple(names), notices
        self._topics = [topic.strip("/") for topic in topics]

    def may_own(self, record: MagneticField) -> bool:
        is_named = not set(self._names).isdisjoint([record.frame, *record.topic.split("/")])
        return is_named or any(f"/{record.topic}".endswith(f"/{each}") for each in self._topics)

    def sensor_of(self, record: MagneticField) -> int | None:
        for name in (record.frame, *reversed(record.topic.split("/"))):
            if name in self._names:
                return self._names.index(name)
        if len(self._topics) == len(self._names):
            fitting = [each for each in self._topics if f"/{record.topic}".endswith(f"/{each}")]
            if fitting:
                return self._topics.index(max(fitting, key=len))
        self._unknown(f"'{record.frame}' on {record.topic}")
        return None

    def arranged(self, record: MagneticFieldArray) -> MagneticFieldArray:
        """With a row for each name, in tesla."""
        if record.names == self._names and record.unit in ("", "T"):
            return record
        fields = np.full((len(self._names), 3), np.nan)
        for name, field in zip(record.names, record.fields, strict=True):
            if name in self._names:
                fields[self._names.index(name)] = field * TESLA_PER[record.unit or "T"]
        if not set(record.names) & set(self._names):
            self._unknown(", ".join(record.names[:5]))
        return MagneticFieldArray(record.stamp, self._names, fields, record.saturated, record.frame)

    def _unknown(self, what: str) -> None:
        self._notices.warn(
            "unknown_sensor", f"Ignored {what}; the sensors are named {', '.join(self._names)}."
        )


class ArrayInput:
    """Gives frames in order of time, in tesla, with a row for each of `names`.

    A frame that is more than a second older than the last starts the clock anew.
    """

    def __init__(self, names: Sequence[str], parameters: ArrayParameters, notices: Notices) -> None:
        self._names, self._notices = tuple(names), notices
        self._max_delay = parameters.max_delay
        self._known = SensorNames(names, FIELD_TOPICS._topics(parameters), notices)
        self._queues = [deque[MagneticField](maxlen=_LONGEST_QUEUE) for _ in names]
        self._missed = [0] * len(names)
        self._has_array = False
        self._period = np.inf
        self._newest = self._given = -np.inf
        self._latest = [-np.inf] * len(names)

    def add(self, record: Record) -> list[MagneticFieldArray]:
        if not isinstance(record, MagneticField | MagneticFieldArray):
            return []
        if not abs(record.stamp) < _LARGEST:
            self._notices.warn("array_stamp", f"Dropped readings whose time is {record.stamp}.")
            return []
        if isinstance(record, MagneticFieldArray):
            self._has_array = True
            return self._in_order([self._known.arranged(record)])
        if self._has_array or (sensor := self._known.sensor_of(record)) is None:
            return []
        self._enqueue(sensor, record)
        return self._in_order(list(self._assembled(self._max_delay)))

    def flush(self) -> list[MagneticFieldArray]:
        return self._in_order(list(self._assembled(-np.inf)))

    def _enqueue(self, sensor: int, record: MagneticField) -> None:
        step = record.stamp - self._latest[sensor]
        if step < -_CLOCK_JUMP:
            self._newest, self._latest = record.stamp, [-np.inf] * len(self._names)
            self._given = -np.inf
            for queue in self._queues:
                queue.clear()
        elif step <= 0 or record.stamp < self._given - self._period / 2:
            self._notices.warn("late", f"Left out a late reading of {self._names[sensor]}.")
            return
        elif step < np.inf:
            self._period = step if self._period == np.inf else min(step, 1.1 * self._period)
        self._latest[sensor], self._newest = record.stamp, max(self._newest, record.stamp)
        self._queues[sensor].append(record)

    def _assembled(self, max_delay: float) -> Iterator[MagneticFieldArray]:
        """A frame is the oldest reading and, of each other sensor, one from the same round."""
        while any(self._queues):
            oldest = min(queue[0].stamp for queue in self._queues if queue)
            is_whole = all(
                queue or missed >= _MOST_MISSED
                for queue, missed in zip(self._queues, self._missed, strict=True)
            )
            if not is_whole and self._newest - oldest <= max_delay:
                return
            fields, stamps = np.full((len(self._names), 3), np.nan), []
            for sensor, queue in enumerate(self._queues):
                self._missed[sensor] += 1
                if queue and queue[0].stamp - oldest < 0.95 * self._period:
                    reading, self._missed[sensor] = queue.popleft(), 0
                    fields[sensor] = reading.field * TESLA_PER[reading.unit or "T"]
                    stamps.append(reading.stamp - oldest)
            yield MagneticFieldArray(oldest + sum(stamps) / len(stamps), self._names, fields)

    def _in_order(self, frames: list[MagneticFieldArray]) -> list[MagneticFieldArray]:
        kept = []
        for frame in frames:
            if -_CLOCK_JUMP <= frame.stamp - self._given <= 0:
                self._notices.warn("array_order", "Dropped readings no newer than those before.")
            else:
                self._given = frame.stamp
                kept.append(frame)
        return kept
