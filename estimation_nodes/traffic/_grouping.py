"""Gather the signatures that one vehicle leaves at several sensors."""

from collections.abc import Iterator, Sequence

from estimation_nodes.core import Array
from estimation_nodes.traffic._detector import Signature

_SLACK = 0.1  # s by which detectors may differ on when a vehicle comes and goes


class Grouping:
    """Vehicles keep their order, so a signature joins the oldest group that it can belong to."""

    def __init__(self, positions: Array, min_speed: float) -> None:
        self._travel = abs(positions[:, :1] - positions[:, 0]) / min_speed + _SLACK
        self._groups: list[dict[int, Signature]] = []

    def add(self, sensor: int, signature: Signature) -> None:
        for group in self._groups:
            if sensor not in group and all(
                max(signature.start - other.end, other.start - signature.end)
                <= self._travel[sensor, member]
                for member, other in group.items()
            ):
                group[sensor] = signature
                return
        self._groups.append({sensor: signature})

    def completed(self, now: float, busy_since: Sequence[float]) -> Iterator[dict[int, Signature]]:
        """The groups that no sensor can still add to. One that is busy since a time may."""
        while self._groups:
            group = self._groups[0]
            for sensor, since in enumerate(busy_since):
                latest = min(
                    other.end + self._travel[sensor, member] for member, other in group.items()
                )
                if sensor not in group and min(now, since) <= latest:
                    return
            yield self._groups.pop(0)
