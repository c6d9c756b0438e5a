"""The two interfaces of magnetometer plugins."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Steps, StreamDevice

GAUSS = 1e-4  # T
NEARLY_FULL = 0.98  # of the range; for chips that do not flag an overflow


class Reading(NamedTuple):
    """Tesla along the chip's axes, NaN from a failed sensor; `time` is on the device's clock."""

    field: Sequence[float]
    saturated: bool = False
    time: float | None = None


class I2cMagnetometer(ABC):
    """One chip. Its methods are generators that yield `Transfer` and `Pause`.

    They raise `FluxnavError` when the chip misbehaves; it is then identified and configured anew.
    """

    addresses: ClassVar[Sequence[int]]  # tried in this order
    full_scales: ClassVar[Sequence[float]]  # T, rising
    look_alikes: ClassVar[Sequence[str]] = ()  # models to look for when this one is missing
    _inner_address: ClassVar[int | None] = None  # of a second chip in its package

    def __init__(self, full_scale: float, rate: float) -> None:
        covering = [scale for scale in self.full_scales if scale >= full_scale * (1 - 1e-9)]
        if not covering:
            raise FluxnavError(
                f"full_scale is {full_scale:g} T, but this chip measures up to "
                f"{self.full_scales[-1]:g} T (1 gauss is 0.0001 T)"
            )
        self.full_scale = covering[0]
        self.rate = rate

    @abstractmethod
    def identify(self) -> Steps[bool]:
        """Whether the chip is of this kind. It may be any other, so this should not alter it."""

    @abstractmethod
    def configure(self) -> Steps[None]: ...

    @abstractmethod
    def measure(self) -> Steps[Reading]:
        """A new reading; called `rate` times a second."""

    def stop(self) -> Steps[None]:
        """Power down, if the chip would otherwise go on measuring."""
        yield from ()


class SerialMagnetometer(StreamDevice):
    @abstractmethod
    def decode(self, data: bytes) -> Sequence[Sequence[Reading]]:
        """The frames that these bytes complete, each with one reading per sensor."""


def reading_of(counts: Sequence[float], per_tesla: float, saturated: bool) -> Reading:
    return Reading([count / per_tesla for count in counts], saturated)
