"""Serial ports, TCP and I2C. Only this package touches hardware.

`StreamDriver` runs a plugin on a port, and `Switchboard` runs chips' steps on a bus. Start at
either.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._i2c import Bus, bus_remedy, is_bus, is_unanswered, open_bus
    from ._ports import connect, describe_port, port_remedy, tcp_address
    from ._stream_driver import StreamDriver
    from ._switchboard import Switchboard
else:
    __getattr__ = lazy_exports(__name__)
