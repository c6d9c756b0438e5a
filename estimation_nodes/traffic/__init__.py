"""Counting vehicles with roadside magnetometers.

A detector cuts each sensor's readings into signatures, which are grouped into vehicles and given a
direction and a speed. Start at `_monitor`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._monitor import SIGNS, TrafficMonitor, VehiclePass
else:
    __getattr__ = lazy_exports(__name__)
