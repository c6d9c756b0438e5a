"""Laser scans as geometry.

A `Sweep` is one scan placed in a fixed frame: its points, and the space that it saw empty.
`match` lays points on a `Surface`, and `ScanOdometry` follows a laser by doing so.
For SLAM, `ScanChain` gives keyframes their scans, and `trace` makes an occupancy grid of them.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._local_map import ScanOdometry, seen_from
    from ._map_server import read_map_server, write_map_server
    from ._matching import Match, match
    from ._no_return import NoReturn
    from ._own_parts import OwnParts
    from ._scan_chain import ScanChain
    from ._scan_input import ScanInput
    from ._scan_timing import ScanTiming
    from ._surface import Surface, persistent, thin
    from ._sweep import Sweep, beam_angles, scan_fault, sweep_duration
    from ._tracing import trace
else:
    __getattr__ = lazy_exports(__name__)
