"""Melexis's MLX90393. It takes commands, and begins every reply with a status byte."""

import struct
from itertools import product

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Pause, Steps, Transfer, verify
from sensor_drivers.magnetometers._magnetometer import NEARLY_FULL, I2cMagnetometer, Reading

_MEASURE_XYZ, _READ_XYZ, _READ, _WRITE, _EXIT = 0x3E, 0x4E, 0x50, 0x60, 0x80
_MODES, _SINGLE, _ERROR, _LENGTH = 0xE0, 0x20, 0x10, 0x03  # in the status
_THREE_WORDS = 2
_HALLCONF = 0x0C
_TEMPERATURE_COMPENSATION = 1 << 10
_TESLA_PER_COUNT = (0.150e-6, 0.150e-6, 0.242e-6)
_LARGEST = 32_767
# The gain code and the resolution of each multiple of the finest step. Both resolutions are signed.
_MULTIPLES = {1: (7, 0), 2: (4, 0), 3: (2, 0), 5: (0, 0), 10: (0, 1)}
_MARGIN = 1.1
_MOST_TRIES = 10
_SLOWEST_CONVERSION = 0.25  # s


def _conversion_time(digital_filter: int, oversampling: int) -> float:
    return 1e-6 * (693 + 192 * 2**oversampling * (2 + 2**digital_filter)) * _MARGIN


class Mlx90393(I2cMagnetometer):
    """Melexis MLX90393, for fields of up to 49 mT."""

    addresses = (0x0C, 0x0D, 0x0E, 0x0F, 0x18, 0x19, 0x1A, 0x1B)
    full_scales = tuple(multiple * _TESLA_PER_COUNT[0] * _LARGEST for multiple in _MULTIPLES)

    def identify(self) -> Steps[bool]:
        # It has no identity register. Other chips take the one-byte command for a register number.
        yield Transfer(bytes([_EXIT]), 1)
        yield Pause(0.001)
        if (yield Transfer(bytes([_EXIT]), 1))[0] & _MODES:
            return False
        # They would take a longer command for a write, so it first has to finish a measurement.
        yield Transfer(bytes([_MEASURE_XYZ]), 1)
        for _ in range(_MOST_TRIES):
            yield Pause(_SLOWEST_CONVERSION / _MOST_TRIES)
            status = (yield Transfer(bytes([_READ_XYZ]), 7))[0]
            if status & (_ERROR | _LENGTH) == _THREE_WORDS:
                status, _, low = yield _reading(0)
                return not status & (_ERROR | _LENGTH) and low & 0x0F == _HALLCONF
            if not status & (_SINGLE | _ERROR):
                break
        return False

    def configure(self) -> Steps[None]:
        self._multiple = list(_MULTIPLES)[self.full_scales.index(self.full_scale)]
        gain, resolution = _MULTIPLES[self._multiple]
        # Filters 0 and 1 are not allowed with every oversampling.
        settings = [(_conversion_time(*pair), *pair) for pair in product(range(2, 8), range(4))]
        fitting = [setting for setting in settings if setting[0] < min(0.6 / self.rate, 0.06)]
        self._conversion, digital_filter, oversampling = max(fitting, default=min(settings))
        yield from _update(0, 0x007F, gain << 4 | _HALLCONF)
        yield from _update(1, _TEMPERATURE_COMPENSATION, 0)
        timing = resolution * 0b010101 << 5 | digital_filter << 2 | oversampling
        self._timing = yield from _update(2, 0x07FF, timing)

    def measure(self) -> Steps[Reading]:
        yield Transfer(bytes([_MEASURE_XYZ]), 1)
        yield Pause(self._conversion)
        for _ in range(_MOST_TRIES):
            status, *counts = struct.unpack(">B3h", (yield Transfer(bytes([_READ_XYZ]), 7)))
            if status & (_ERROR | _LENGTH) == _THREE_WORDS:
                break
            yield Pause(0.002)
        else:
            raise FluxnavError(
                f"it finishes no measurement (status {status:#04x}); check its supply"
            )
        yield from verify(_reading(2), self._timing)
        steps = zip(counts, _TESLA_PER_COUNT, strict=True)
        field = [count * step * self._multiple for count, step in steps]
        return Reading(field, max(map(abs, counts)) > NEARLY_FULL * _LARGEST)


def _reading(register: int) -> Transfer:
    return Transfer(bytes([_READ, register << 2]), 3)


def _update(register: int, mask: int, bits: int) -> Steps[bytes]:
    """Keeps the other bits, some of which are the factory's trim."""
    before = int.from_bytes((yield _reading(register))[1:], "big")
    after = (before & ~mask | bits).to_bytes(2, "big")
    yield Transfer(bytes([_WRITE, *after, register << 2]), 1)
    yield from verify(_reading(register), after)
    return after
