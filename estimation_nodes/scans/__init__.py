"""Laser scans as geometry.

A `Sweep` is one scan placed in a fixed frame: its points, and the space that it saw empty.
A `ScanPipeline` prepares one laser's scans for SLAM, the localizer and the tracker; start there.
`match` lays points on a `Surface`, and `ScanOdometry` follows a laser by doing so.
`trace` makes an occupancy grid of scans.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._local_map import ScanOdometry, seen_from
    from ._map_server import read_map_server, write_map_server
    from ._matching import Match, match, match_all
    from ._pipeline import ScanPipeline, ScanPoints
    from ._scan_timing import ScanTiming
    from ._surface import Surface, persistent, thin
    from ._sweep import Sweep, beam_angles, sweep_duration
    from ._tracing import trace
else:
    __getattr__ = lazy_exports(__name__)
