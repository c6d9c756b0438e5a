"""What the drawings for rviz share."""

import colorsys

import numpy as np

from estimation_nodes.core import Array, rotate
from estimation_nodes.messages._encode import Fields, xyz

MARKERS = "visualization_msgs/msg/MarkerArray"
ARROW, SPHERE, LINE_STRIP, LINE_LIST, CUBE_LIST, TEXT, TRIANGLE_LIST = 0, 2, 4, 5, 6, 9, 11
DELETE, DELETE_ALL = 2, 3
UPRIGHT = {"orientation": {"w": 1.0}}
LIFETIME = {"sec": 1}  # so that markers also go when the node does


def colour(rgb: tuple[float, float, float], opacity: float = 1.0) -> Fields:
    return dict(zip("rgba", map(float, (*rgb, opacity)), strict=True))


def hue(turns: float, saturation: float, opacity: float = 1.0) -> Fields:
    return colour(colorsys.hsv_to_rgb(turns % 1, saturation, 1.0), opacity)


def lines(kind: int, points: Array, width: float) -> Fields:
    drawn = [xyz(point) for point in points.tolist()]
    return {"type": kind, "points": drawn, "pose": UPRIGHT, "scale": {"x": width}}


def arrows(tails: Array, shafts: Array, width: float, height: float = 0.0) -> Fields:
    """Level arrows of six points each, in one marker."""
    # rviz draws in single precision, which UTM coordinates would exhaust.
    origin = tails[0] if len(tails) else np.zeros(2)
    tips = tails - origin + shafts
    left, right = (tips - 0.3 * rotate(side, shafts) for side in (0.5, -0.5))
    points = np.stack([tips - shafts, tips, left, tips, right, tips], axis=1).reshape(-1, 2)
    return lines(LINE_LIST, points, width) | {"pose": placed_at(np.append(origin, height))}


def text(words: str, position: Array, size: float) -> Fields:
    return {"type": TEXT, "text": words, "pose": placed_at(position), "scale": {"z": size}}


def placed_at(position: Array) -> Fields:
    return {"position": xyz(position), **UPRIGHT}
