"""The drivers' nodes, and the robot's launch description.

`DriverNode` publishes what a supervised driver gives. Start at `_driver_node`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._launch import describe_replay, describe_robot
else:
    __getattr__ = lazy_exports(__name__)
