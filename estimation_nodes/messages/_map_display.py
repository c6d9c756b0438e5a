"""The field map as messages that stock rviz displays can show."""

import numpy as np

from estimation_nodes.core._geometry import Array, rotate
from estimation_nodes.field._raster import Raster
from estimation_nodes.messages._encode import Message, header, xyz

GRID = "nav_msgs/msg/OccupancyGrid"
MARKERS = "visualization_msgs/msg/MarkerArray"
TOPICS = {"magnetic_map": GRID, "magnetic_map/uncertainty": GRID, "magnetic_map/arrows": MARKERS}
_LOWEST, _HIGHEST = 1, 98  # the stretch over which rviz's costmap colours run from blue to red
_ARROW_SPACING = 0.5  # m
_MOST_ARROWS = 2_000
_LINE_LIST, _TEXT = 5, 9
_WHITE = {"r": 1.0, "g": 1.0, "b": 1.0, "a": 0.9}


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
    return dict(zip(TOPICS, messages, strict=True))


def _grid(raster: Raster, shares: Array, stamp: float, frame: str) -> Message:
    levels = np.nan_to_num(_LOWEST + (_HIGHEST - _LOWEST) * np.clip(shares, 0, 1), nan=-1)
    info = {
        "resolution": float(raster.resolution),
        "height": shares.shape[0],
        "width": shares.shape[1],
        "origin": {"position": xyz(raster.origin), "orientation": {"w": 1.0}},
    }
    data = levels.round().astype(np.int8).ravel()
    return Message(GRID, {"header": header(stamp, frame), "info": info, "data": data})


def _markers(raster: Raster, legend: str, stamp: float, frame: str) -> Message:
    known = np.isfinite(raster.deviation)
    stride = int(max(_ARROW_SPACING / raster.resolution, np.sqrt(known.sum() / _MOST_ARROWS), 1))
    rows, columns = stride * np.argwhere(known[::stride, ::stride]).T
    horizontal = raster.field[rows, columns, :2]
    typical = np.nanpercentile(np.linalg.norm(raster.field[..., :2], axis=-1), 90)
    shaft = horizontal * 0.8 * stride * raster.resolution / max(typical, 1e-3)
    tail = raster.centres(rows, columns) - shaft / 2
    tip = tail + shaft
    barbs = [tip - 0.3 * rotate(side, shaft) for side in (0.5, -0.5)]
    points = np.stack([tail, tip, tip, barbs[0], tip, barbs[1]], axis=1).reshape(-1, 2)
    height = raster.origin[2] + 0.02
    shared = {"header": header(stamp, frame), "color": _WHITE}
    arrows = shared | {
        "ns": "horizontal field",
        "type": _LINE_LIST,
        "pose": {"orientation": {"w": 1.0}},
        "scale": {"x": 0.015},
        "points": [xyz((x, y, height)) for x, y in points],
    }
    caption = shared | {
        "ns": "legend",
        "type": _TEXT,
        "pose": {"position": xyz(raster.origin), "orientation": {"w": 1.0}},
        "scale": {"z": 0.25},
        "text": legend,
    }
    return Message(MARKERS, {"markers": [arrows, caption]})
