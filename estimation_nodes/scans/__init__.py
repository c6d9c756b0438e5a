"""Laser scans as geometry.

A `Sweep` is one scan placed in a fixed frame: its points, and the space that it saw empty.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._sweep import Sweep, scan_fault, sweep_duration
else:
    __getattr__ = lazy_exports(__name__)
