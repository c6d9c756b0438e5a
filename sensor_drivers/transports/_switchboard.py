"""Runs chips' steps on a bus, through TCA9548A multiplexers where there are any."""

import heapq
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Branch, Outcome, Pause, Place, Steps, TransferAt
from sensor_drivers.transports._i2c import Bus, is_unanswered


class Switchboard:
    def __init__(self, bus: Bus, multiplexers: Iterable[int] = ()) -> None:
        self.bus = bus
        self._maybe_open = set(multiplexers)  # an earlier program may have left a channel on
        self._selected: Branch | None = None

    def run(self, place: Place, steps: Steps[Outcome]) -> Outcome:
        ((outcome, _),) = self.run_together([(place, steps)])
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def run_together(self, jobs: Sequence[tuple[Place, Steps[Any]]]) -> list[tuple[Any, float]]:
        """Each job's outcome or error, and when it ended. While one pauses, the others go on."""
        outcomes: dict[int, tuple[Any, float]] = {}
        waiting = [(0.0, index) for index in range(len(jobs))]
        started: set[int] = set()
        while waiting:
            due, index = heapq.heappop(waiting)
            if (left := due - time.monotonic()) > 0:
                time.sleep(left)
            try:
                pause = self._advance(*jobs[index], b"" if index in started else None)
                started.add(index)
                heapq.heappush(waiting, (time.monotonic() + pause, index))
            except StopIteration as end:
                outcomes[index] = end.value, time.monotonic()
            except (OSError, FluxnavError) as error:
                self._selected = None  # the multiplexer may have been reset
                outcomes[index] = error, time.monotonic()
        return [outcomes[index] for index in range(len(jobs))]

    def select(self, branch: Branch | None) -> None:
        for other in self._maybe_open - {branch and branch.multiplexer}:
            with suppress(OSError):  # one dead multiplexer must not take the others with it
                self.bus.transfer(other, b"\x00", 0)
                self._maybe_open.remove(other)
        before, self._selected = self._selected, None
        if branch and branch != before:
            self._maybe_open.add(branch.multiplexer)
            try:
                self.bus.transfer(branch.multiplexer, bytes([1 << branch.channel]), 0)
            except OSError as error:
                if not is_unanswered(error):
                    raise
                raise FluxnavError(
                    f"no multiplexer answers at {branch.multiplexer:#04x}; "
                    "check its power, its address pins and that RESET is high"
                ) from error
        self._selected = branch

    def close(self) -> None:
        self.select(None)
        self.bus.close()

    def _advance(self, place: Place, steps: Steps[Any], reply: Any) -> float:
        while not isinstance(step := steps.send(reply), Pause):
            self.select(place.branch)
            address, transfer = step if isinstance(step, TransferAt) else (place.address, step)
            reply = self.bus.transfer(address, transfer.write, transfer.read)
        return step.seconds
