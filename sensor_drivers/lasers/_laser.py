"""The interface of a laser plugin."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from estimation_nodes.core import Array
from sensor_drivers.core import Port, StreamDevice


@dataclass(frozen=True)
class ScanLayout:
    """What a device scans. `sector` holds the angles of its end bins, if not a whole circle."""

    bins: int
    range_min: float
    range_max: float
    period: float  # s per turn, roughly
    clockwise: bool = False
    sector: tuple[float, float] | None = None
    delay: float = 0.0  # s from a beam until `decode` can give it, at the least


@dataclass(frozen=True)
class Beams:
    """Measurements in the order they were taken.

    Angles are radians counter-clockwise from the device's front, seen from above. Ranges are
    metres: +inf for no return, -inf for too near, NaN for an error. Times are seconds on the
    device's own clock, if it has one.
    """

    angles: Array
    ranges: Array
    intensities: Array | None = None
    times: Array | None = None


class Laser(StreamDevice):
    _options: ClassVar[Sequence[str]] = ()  # parameters that it gets as attributes before `start`

    @abstractmethod
    def start(self, port: Port) -> ScanLayout:
        """Start the motor and the stream. Called after `identify`."""

    @abstractmethod
    def decode(self, data: bytes) -> Sequence[Beams]:
        """What these bytes complete. They come in pieces of any size, and may be garbage."""
