"""Any sensors, read by a microcontroller that prints microtesla."""

import math
from collections import Counter

from estimation_nodes.core import MICROTESLA
from sensor_drivers.core import Port, WrappingCounter
from sensor_drivers.magnetometers._line_codec import Line, LineDecoder
from sensor_drivers.magnetometers._magnetometer import Reading, SerialMagnetometer


class SerialLines(SerialMagnetometer):
    """A microcontroller that prints one or many sensors on each line."""

    baud_rates = (115_200,)
    _boot_time = 3.0  # opening the port resets an Arduino

    def __init__(self, errors: Counter[str]) -> None:
        super().__init__(errors)
        self._decoder = LineDecoder(errors)
        self._clock = WrappingCounter(1 << 32)
        self._sensors = 0

    def identify(self, port: Port) -> str:
        super().identify(port)
        return f"lines of {self._sensors} magnetometer{'s' * (self._sensors > 1)}"

    def decode(self, data: bytes) -> list[list[Reading]]:
        return [self._readings(line) for line in self._decoder.feed(data)]

    def _readings(self, line: Line) -> list[Reading]:
        time = None if line.milliseconds is None else self._clock.seconds(line.milliseconds)
        self._sensors = len(line.values) // 3
        fields = [line.values[at : at + 3] for at in range(0, len(line.values), 3)]
        return [
            Reading(
                [0.0 if math.isinf(value) else value * MICROTESLA for value in field],
                any(map(math.isinf, field)),
                time,
            )
            for field in fields
        ]
