"""The devices, played from a simulated world. They share no code with the codecs.

`_catalogue` makes the device that a driver's parameters describe, and an `Emulation` plays it on a
pseudo-terminal or a local socket. Start at `_catalogue`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._catalogue import Fields, array_on_robot, emulate_laser, emulate_magnetometer, on_robot
    from ._emulation import Emulation, Fault
    from ._parameters import EmulatorParameters
    from ._table_top import TableTop
    from ._world import Wheels, World
else:
    __getattr__ = lazy_exports(__name__)
