"""The field map as messages that stock rviz displays can show."""

import numpy as np

from estimation_nodes.core import Array, OccupancyGrid
from estimation_nodes.field import Raster
from estimation_nodes.messages._encode import GRID, Message, grid_message, header
from estimation_nodes.messages._markers import MARKERS, arrows, colour, text

MAP_TOPICS = {
    "magnetic_map": GRID,
    "magnetic_map/uncertainty": GRID,
    "magnetic_map/arrows": MARKERS,
}
_LOWEST, _HIGHEST = 1, 98  # the stretch over which rviz's costmap colours run from blue to red
_ARROW_SPACING = 0.5  # m
_MOST_ARROWS = 2_000
_WHITE = colour((1.0, 1.0, 1.0), 0.9)


def map_messages(raster: Raster, stamp: float, frame: str) -> dict[str, Message]:
    strength = raster.strength
    low, high = np.nanpercentile(strength, [2, 98])
    widest = float(np.nanmax(raster.deviation))
    legend = f"strength {low:.1f} to {high:.1f} uT, uncertainty 0 to {widest:.1f} uT"
    messages = (
        _grid(raster, (strength - low) / max(high - low, 1e-3), stamp, frame),
        _grid(raster, raster.deviation / widest, stamp, frame),
        _markers(raster, legend, stamp, frame),
    )
    return dict(zip(MAP_TOPICS, messages, strict=True))


def _grid(raster: Raster, shares: Array, stamp: float, frame: str) -> Message:
    levels = np.nan_to_num(_LOWEST + (_HIGHEST - _LOWEST) * np.clip(shares, 0, 1), nan=-1)
    grid = OccupancyGrid(stamp, levels.round(), raster.resolution, raster.origin * [1, 1, 0], frame)
    return grid_message(grid, raster.origin[2])


def _markers(raster: Raster, legend: str, stamp: float, frame: str) -> Message:
    known = np.isfinite(raster.deviation)
    stride = int(max(_ARROW_SPACING / raster.resolution, np.sqrt(known.sum() / _MOST_ARROWS), 1))
    rows, columns = stride * np.argwhere(known[::stride, ::stride]).T
    horizontal = raster.field[rows, columns, :2]
    typical = np.nanpercentile(np.linalg.norm(raster.field[..., :2], axis=-1), 90)
    shaft = horizontal * 0.8 * stride * raster.resolution / max(typical, 1e-3)
    tail = raster.centres(rows, columns) - shaft / 2
    shared = {"header": header(stamp, frame), "color": _WHITE}
    markers = [
        {**shared, "ns": "horizontal field", **arrows(tail, shaft, 0.015, raster.origin[2] + 0.02)},
        {**shared, "ns": "legend", **text(legend, raster.origin, 0.25)},
    ]
    return Message(MARKERS, {"markers": markers})
