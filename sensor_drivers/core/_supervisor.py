"""Keeps a driver running: a watchdog, and reconnection with back-off."""

import threading
import time
import traceback
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Generic, TypeVar

from estimation_nodes.core import FluxnavError, Notices
from sensor_drivers.core._parameters import DriverParameters

Result = TypeVar("Result")
_FIRST_RETRY = 0.05  # s
_SPIN_UP = 5.0  # s that a motor may take before the first result


class Backoff:
    def __init__(self, longest: float) -> None:
        self._longest = longest
        self._pause = 0.0

    def reset(self) -> None:
        self._pause = 0.0

    def next_pause(self) -> float:
        self._pause = min(max(2 * self._pause, _FIRST_RETRY), self._longest)
        return self._pause


class Driver(ABC, Generic[Result]):
    """A device behind its transport, without ROS. Stamps are on `time.monotonic`."""

    def __init__(self, parameters: DriverParameters, notices: Notices) -> None:
        self.parameters = parameters
        self.notices = notices
        self.errors: Counter[str] = Counter()
        self.identity = ""

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def read(self) -> Sequence[Result]:
        """Waits a short while at most."""

    @abstractmethod
    def close(self) -> None:
        """Also called after a failed `open`."""

    @abstractmethod
    def explain(self, error: OSError | FluxnavError) -> str:
        """Where it went wrong, what was received, and what is likely to help."""


class Supervisor(threading.Thread, Generic[Result]):
    """Calls `deliver` and the driver's notices from its own thread."""

    def __init__(self, driver: Driver[Result], deliver: Callable[[Result], None]) -> None:
        super().__init__(name="driver", daemon=True)
        self.driver = driver
        self.failure = ""  # lasts until the next result
        self.delivered = self.outages = 0
        self._deliver = deliver
        self._backoff = Backoff(driver.parameters.max_retry_period)
        self._stopping = threading.Event()

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self.driver.open()
                self._stream()
            except (OSError, FluxnavError) as error:
                self._fail(self.driver.explain(error))
            except Exception as error:  # a plugin's bug must not leave the node silent
                where = traceback.extract_tb(error.__traceback__)[-1]
                self._fail(
                    f"Internal error, please report it: {error!r} "
                    f"in {where.filename}, line {where.lineno}."
                )
            finally:
                with suppress(Exception):  # a device that is gone cannot be told to stop
                    self.driver.close()
            self._stopping.wait(self._backoff.next_pause())

    def stop(self) -> None:
        """Returns once the device has been stopped."""
        self._stopping.set()
        self.join()

    def _stream(self) -> None:
        timeout = self.driver.parameters.timeout
        patience = max(timeout, _SPIN_UP)
        latest, is_new = time.monotonic(), True
        while not self._stopping.is_set():
            asked = time.monotonic()
            results = self.driver.read()
            if results:
                latest, patience = time.monotonic(), timeout
                if is_new:
                    is_new, self.failure = False, ""
                    self._backoff.reset()
                    text = f"Reading {self.driver.identity} on {self.driver.parameters.port}."
                    self.driver.notices.inform("connected", text)
            elif asked - latest > patience:
                raise FluxnavError(f"no valid data for {patience:g} s")
            for result in results:
                self._deliver(result)
                self.delivered += 1

    def _fail(self, text: str) -> None:
        self.outages += not self.failure
        self.failure = text
        self.driver.notices.warn("device", text)
