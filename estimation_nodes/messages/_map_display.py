"""The field map as messages that stock rviz displays can show."""

import numpy as np

from estimation_nodes.core import Array, Occupancy, OccupancyGrid
from estimation_nodes.field import Raster
from estimation_nodes.messages._encode import GRID, Message, grid_message, header
from estimation_nodes.messages._heat_map import HeatMap
from estimation_nodes.messages._markers import MARKERS, arrows, colour, text
from estimation_nodes.messages._obstacles import CLOUD, points_message

MAP_TOPICS = {
    "magnetic_map": GRID,
    "magnetic_map/uncertainty": GRID,
    "magnetic_map/arrows": MARKERS,
    "magnetic_map/heat_map": CLOUD,
    "magnetic_map/uncertainty/heat_map": CLOUD,
    "magnetic_map/legend": MARKERS,
    "magnetic_map/walls": CLOUD,
}
_LOWEST, _HIGHEST = 1, 98  # the stretch over which rviz's costmap colours run from blue to red
_ARROW_SPACING = 0.5  # m
_MOST_ARROWS = 2_000
_ARROW_COLOUR = colour((1.0, 1.0, 1.0), 0.55)
_WHITE = colour((1.0, 1.0, 1.0), 0.9)
_UNDERFOOT = -0.06  # m; poses, paths and scans are at zero or above, on any floor
_STRAYS = 1.0  # % of the walls' cells on each side, which the legend need not keep clear of


def map_messages(
    raster: Raster | None, stamp: float, frame: str, floor: Occupancy | None = None
) -> dict[str, Message]:
    walls = floor.points(floor.is_occupied) if floor else np.empty((0, 2))
    cloud = points_message(np.pad(walls, ((0, 0), (0, 1))), stamp, frame)
    if raster is None:
        return {"magnetic_map/walls": cloud}
    strength = raster.strength
    low, high = np.nanpercentile(strength, [2, 98])
    widest = float(np.nanmax(raster.deviation))
    scales = f"strength {low:.1f} to {high:.1f} uT, uncertainty 0 to {widest:.1f} uT"
    field, doubt = HeatMap(raster, strength), HeatMap(raster, raster.deviation)
    messages = (
        _grid(raster, (strength - low) / max(high - low, 1e-3), stamp, frame),
        _grid(raster, raster.deviation / widest, stamp, frame),
        _markers(raster, scales, stamp, frame),
        field.cloud(_UNDERFOOT, stamp, frame),
        doubt.cloud(_UNDERFOOT / 2, stamp, frame),
        _legend(field, doubt, _bounds(raster, walls), stamp, frame),
        cloud,
    )
    return dict(zip(MAP_TOPICS, messages, strict=True))


def _legend(field: HeatMap, doubt: HeatMap, bounds: Array, stamp: float, frame: str) -> Message:
    bars = {
        "strength": field.legend(("weak", "field(uT)", "strong"), bounds, row=0),
        "uncertainty": doubt.legend(("sure", "sigma(uT)", "unsure"), bounds, row=1),
    }
    markers = [
        {"header": header(stamp, frame), "ns": name, "id": number} | drawing
        for name, bar in bars.items()
        for number, drawing in enumerate(bar)
    ]
    return Message(MARKERS, {"markers": markers})


def _bounds(raster: Raster, walls: Array) -> Array:
    """The lower and the upper corner of all that is drawn."""
    size = raster.resolution * np.flip(raster.deviation.shape)
    corners = [raster.origin[:2], raster.origin[:2] + size]
    if len(walls):
        corners += list(np.percentile(walls, [_STRAYS, 100 - _STRAYS], axis=0))
    return np.array([np.min(corners, axis=0), np.max(corners, axis=0)])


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
    drawings = [
        {"ns": "horizontal field", "color": _ARROW_COLOUR}
        | arrows(tail, shaft, 0.025, raster.origin[2] + 0.02),
        {"ns": "legend", "color": _WHITE} | text(legend, raster.origin, 0.25),
    ]
    markers = [{"header": header(stamp, frame)} | drawing for drawing in drawings]
    return Message(MARKERS, {"markers": markers})
