"""Laser scanners.

Each protocol has a codec and a plugin, which give beams; `_assembler` makes scans of those. Start
at `_laser`, then `_driver`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._assembler import Sweep
    from ._driver import LaserDriver
    from ._laser import Beams, Laser, ScanLayout
    from ._parameters import LaserParameters
else:
    __getattr__ = lazy_exports(__name__)
