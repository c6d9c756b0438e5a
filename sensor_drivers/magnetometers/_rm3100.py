"""PNI's RM3100, in single measurements."""

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Pause, Steps, read, until_ready, verify, write
from sensor_drivers.magnetometers._magnetometer import GAUSS, I2cMagnetometer, Reading, reading_of

_POLL, _CONTINUOUS, _CYCLES, _DATA, _STATUS, _REVISION = 0x00, 0x01, 0x04, 0x24, 0x34, 0x36
_ALL_AXES, _READY = 0x70, 0x80
_COUNTS_PER_MICROTESLA = {200: 75, 100: 38, 50: 20}  # by cycle count
_CYCLE_TIME = 35e-6  # s, for three axes
_IMPOSSIBLE = 10  # times the range


class Rm3100(I2cMagnetometer):
    """PNI RM3100."""

    addresses = (0x20, 0x21, 0x22, 0x23)
    full_scales = (8 * GAUSS,)

    def identify(self) -> Steps[bool]:
        return (yield read(_REVISION)) == b"\x22"

    def configure(self) -> Steps[None]:
        most = 0.7 / self.rate / _CYCLE_TIME
        self._cycles = next((cycles for cycles in _COUNTS_PER_MICROTESLA if cycles <= most), 50)
        yield write(_CONTINUOUS, 0x00)
        yield write(_CYCLES, *3 * self._cycles.to_bytes(2, "big"))

    def measure(self) -> Steps[Reading]:
        yield write(_POLL, _ALL_AXES)
        yield Pause(self._cycles * _CYCLE_TIME)
        yield from until_ready(_STATUS, _READY)
        data = yield read(_DATA, 9)
        yield from verify(read(_CYCLES, 2), self._cycles.to_bytes(2, "big"))
        counts = [int.from_bytes(data[at : at + 3], "big", signed=True) for at in (0, 3, 6)]
        per_tesla = _COUNTS_PER_MICROTESLA[self._cycles] * 1e6
        share = max(map(abs, counts)) / per_tesla / self.full_scale
        if share > _IMPOSSIBLE:
            raise FluxnavError(f"it reads {data.hex(' ')}, far more than its coils can measure")
        return reading_of(counts, per_tesla, share > 1)
