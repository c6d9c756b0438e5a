"""Put the samples of several magnetometers in one order of time."""

import math
from collections import deque

from estimation_nodes.inputs._samples import FieldSample

_PATIENCE = 1.5  # s by which a sensor may trail the others and still be waited for
_MOMENT = 1e-3  # s


class Interleaver:
    def __init__(self, sensors: int) -> None:
        self._queues = [deque[FieldSample]() for _ in range(sensors)]
        self._latest: list[float] = []
        self._given = -math.inf

    def add(self, samples: list[FieldSample]) -> list[list[FieldSample]]:
        """The instants that no sensor will add to any more, each with its samples."""
        if len(self._queues) == 1 or not samples:
            return [[sample] for sample in samples]
        self._latest = self._latest or [samples[0].odom.time - _MOMENT] * len(self._queues)
        for sample in samples:
            self._latest[sample.sensor] = sample.odom.time
            if sample.odom.time > self._given:
                self._queues[sample.sensor].append(sample)
        newest = max(self._latest)
        return self._until(min(time for time in self._latest if time > newest - _PATIENCE))

    def flush(self) -> list[list[FieldSample]]:
        return self._until(math.inf)

    def _until(self, end: float) -> list[list[FieldSample]]:
        instants = []
        while waiting := [queue for queue in self._queues if queue and queue[0].odom.time <= end]:
            time = self._given = min(queue[0].odom.time for queue in waiting)
            instants.append([queue.popleft() for queue in waiting if queue[0].odom.time == time])
        return instants
