"""What all drivers share: plugin bases, clocks, parameters and supervision.

A plugin describes its protocol without doing I/O, and a `Supervisor` keeps its driver running.
Start at `_device` for streams and `_steps` for I2C.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._clocks import CountClock, WrappingCounter
    from ._device import Port, StreamDevice, WrongModelError
    from ._parameters import DriverParameters, items, lists_as_text
    from ._steps import (
        Outcome,
        Pause,
        Steps,
        Transfer,
        TransferAt,
        at_address,
        read,
        read_twice,
        until_ready,
        verify,
        write,
    )
    from ._supervisor import Backoff, Driver, Result, Supervisor
    from ._wiring import ADDRESSES, CHANNELS, MULTIPLEXERS, Branch, Place
else:
    __getattr__ = lazy_exports(__name__)
