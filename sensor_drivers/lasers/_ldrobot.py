"""LDROBOT's lasers stream unasked, and take no commands."""

from collections import Counter

import numpy as np

from sensor_drivers.core import Port, WrappingCounter
from sensor_drivers.lasers._laser import Beams, Laser, ScanLayout
from sensor_drivers.lasers._ldrobot_codec import CIRCLE, POINTS, FrameDecoder
from sensor_drivers.lasers._near_filter import NearFilter

_CLOCK_WRAP = 30_000  # ms
_SHARE_TO_GO = np.linspace(1, 0, POINTS)


class Ld06(Laser):
    """LDROBOT LD06."""

    baud_rates = (230_400,)
    _options = ("near_filter",)
    near_filter = False

    def __init__(self, errors: Counter[str]) -> None:
        super().__init__(errors)
        self._decoder = FrameDecoder(errors)
        self._clock = WrappingCounter(_CLOCK_WRAP)
        self._filter = NearFilter()

    def identify(self, port: Port) -> str:
        super().identify(port)
        return "LDROBOT LD06 or LD19"

    def start(self, port: Port) -> ScanLayout:
        return ScanLayout(450, 0.02, 12.0, period=0.1, clockwise=True)

    def decode(self, data: bytes) -> list[Beams]:
        frames = self._decoder.feed(data)
        if not len(frames):
            return []
        ends = frames["end"].astype(float)[:, None]
        to_go = (ends - frames["start"][:, None]) % CIRCLE * _SHARE_TO_GO
        stamps = np.array(
            [[self._clock.seconds(count)] for count in frames["milliseconds"].tolist()]
        )
        points = frames["points"].ravel()
        beams = Beams(
            angles=(to_go - ends).ravel() * (2 * np.pi / CIRCLE),
            ranges=np.where(points["distance"], points["distance"] / 1000, np.inf),
            intensities=points["intensity"],
            times=(stamps - to_go / 100 / frames["speed"][:, None]).ravel(),
        )
        return [self._filter.feed(beams) if self.near_filter else beams]


class Ld19(Ld06):
    """LDROBOT LD19."""
