"""An I2C chip. fluxnav adds the bus, multiplexers, arrays, calibration and reconnection."""

from collections.abc import Generator

from estimation_nodes import FluxnavError
from sensor_drivers import I2cMagnetometer, Pause, Reading, Transfer

DATA, STATUS, COMMAND, SETUP, IDENTITY = 0x00, 0x18, 0x1B, 0x1C, 0x39
MEASURE, SET, SOFT_RESET, DONE = 0x01, 0x08, 0x80, 0x40
ZERO, TESLA_PER_COUNT = 1 << 19, 6.25e-9


class Mmc5603(I2cMagnetometer):
    """MEMSIC MMC5603."""

    addresses = (0x30,)
    full_scales = (30e-4,)

    def identify(self) -> Generator[Transfer, bytes, bool]:
        return (yield Transfer(bytes([IDENTITY]), read=1)) == b"\x10"

    def configure(self) -> Generator[Transfer | Pause, bytes, None]:
        for register, value in ((SETUP, SOFT_RESET), (COMMAND, SET)):
            yield Transfer(bytes([register, value]))
            yield Pause(0.02)

    def measure(self) -> Generator[Transfer | Pause, bytes, Reading]:
        yield Transfer(bytes([COMMAND, MEASURE]))
        for _ in range(20):
            yield Pause(0.002)
            (status,) = yield Transfer(bytes([STATUS]), read=1)
            if status & DONE:
                data = yield Transfer(bytes([DATA]), read=9)
                counts = [
                    data[2 * i] << 12 | data[2 * i + 1] << 4 | data[6 + i] >> 4 for i in range(3)
                ]
                tesla = [(count - ZERO) * TESLA_PER_COUNT for count in counts]
                return Reading(tesla, saturated=max(map(abs, tesla)) > self.full_scale)
        raise FluxnavError("it finishes no measurement")
