"""The part of a driver that is the same for every device on a serial port or TCP."""

import time
from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Any

from estimation_nodes.core import FluxnavError, Notices
from sensor_drivers.core import Driver, DriverParameters, Result, StreamDevice, WrongModelError
from sensor_drivers.transports._ports import (
    Connection,
    connect,
    describe_port,
    port_remedy,
    tcp_address,
)

_SILENCE = 0.2  # s
_SHORTEST_PAUSE = 0.002  # s; waking for every byte would cost more than decoding it


class StreamDriver(Driver[Result]):
    batch_time = _SHORTEST_PAUSE  # s for which bytes may gather after a frame

    def __init__(
        self, plugin: type[StreamDevice], parameters: DriverParameters, notices: Notices
    ) -> None:
        super().__init__(parameters, notices)
        self._plugin = plugin
        usual = plugin.baud_rates[: 1 if tcp_address(parameters.port) else None]
        self._baud_rates = [parameters.baud_rate] if parameters.baud_rate else list(usual)
        self._attempts = 0
        self._baud_rate = self._baud_rates[0]
        self._port: Connection | None = None
        self._device: Any = None
        self._next_read = 0.0
        self._reported: Counter[str] | None = None

    @abstractmethod
    def begin(self, device: Any, port: Connection) -> None:
        """Start the device, which has just been identified."""

    @abstractmethod
    def convert(self, decoded: Sequence[Any], arrival: float) -> Sequence[Result]: ...

    def on_silence(self) -> None:
        """What comes next does not continue what came before."""

    def open(self) -> None:
        self._baud_rate = self._baud_rates[self._attempts % len(self._baud_rates)]
        self._attempts += 1
        self._reported = None
        self._port = connect(self.parameters.port, self._baud_rate)
        device = self._plugin(self.errors)
        self.identity = device.identify(self._port)
        self._device, self._baud_rates = device, [self._baud_rate]
        self.begin(device, self._port)
        self._port.received = 0

    def read(self) -> Sequence[Result]:
        assert self._port
        time.sleep(max(self._next_read - time.monotonic(), 0))
        if not (data := self._port.read(_SILENCE)):
            self.on_silence()
            return []
        arrival = time.monotonic()
        decoded = self._device.decode(data)
        self._next_read = arrival + (self.batch_time if decoded else _SHORTEST_PAUSE)
        results = self.convert(decoded, arrival) if decoded else []
        self._report_errors()
        if results:
            self._port.received = 0
            if self._reported is None:  # joining a stream in mid-frame is no fault
                self._reported = self.errors.copy()
        return results

    def close(self) -> None:
        port, device, self._port, self._device = self._port, self._device, None, None
        if port:
            try:
                if device:
                    device.stop(port)
            finally:
                port.close()

    def explain(self, error: OSError | FluxnavError) -> str:
        port, model = self.parameters.port, self.parameters.model
        start = f"{model} on {describe_port(port, self._baud_rate)}"
        if isinstance(error, OSError):
            return f"{start}: {error.strerror or error}. {port_remedy(port, error)}"
        if isinstance(error, WrongModelError) or not self._port:
            return f"{start}: {error}."
        if self._port.received and self._device:
            advice = "Check the cable and the power, and that the rotor, if any, turns freely."
        elif self._port.received:
            advice = f"Wrong model or baud_rate, or a noisy cable? Try `fluxnav probe {port}`."
        elif self._device:
            advice = "Check its power: a motor needs more than some USB ports give."
        else:
            advice = f"No power, or the wrong port, model or baud_rate? Try `fluxnav probe {port}`."
        return f"{start}: {error}; {self._port.account()}. {advice}"

    def _report_errors(self) -> None:
        if self._reported is not None and self.errors.total() > self._reported.total():
            kinds = ", ".join(self.errors - self._reported)
            self._reported = self.errors.copy()
            port = describe_port(self.parameters.port, self._baud_rate)
            self.notices.warn(
                "corrupt",
                f"Discarded data from {port} ({kinds}). "
                "If this goes on, check the cable and the power.",
            )
