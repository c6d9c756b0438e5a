"""Tracks and predicted paths as point clouds, for the obstacle layer of Nav2's costmaps."""

from collections.abc import Iterable

import numpy as np

from estimation_nodes.core import Array, interpolate, travelled
from estimation_nodes.messages._encode import Message, header

CLOUD = "sensor_msgs/msg/PointCloud2"
_HEIGHT = 0.3  # m; the layer drops points below the floor, and above the robot
_SPACING = 0.04  # m, to hit each cell of the usual costmap
_MOST_POINTS = 1_000  # on one line
_RAYS, _RAY_LENGTH = 4_096, 50.0  # enough to meet each cell of 5 cm within 8 m; metres


def points_message(points: Array, stamp: float, frame: str, rgb: Array | None = None) -> Message:
    """From rows of x, y and z, and if given of red, green and blue up to 255."""
    names, table = ["x", "y", "z"], np.ascontiguousarray(points, "<f4")
    if rgb is not None:  # PCL's convention: the three bytes pose as a float
        packed = (rgb @ [1 << 16, 1 << 8, 1]).astype("<u4")
        names, table = [*names, "rgb"], np.column_stack([table.view("<u4"), packed])
    data = table.ravel().view(np.uint8)
    fields = {
        "header": header(stamp, frame),
        "height": 1,
        "width": len(points),
        "fields": [
            {"name": name, "offset": 4 * i, "datatype": 7, "count": 1}
            for i, name in enumerate(names)
        ],
        "point_step": 4 * len(names),
        "row_step": len(data),
        "data": data,
        "is_dense": True,
    }
    return Message(CLOUD, fields)


def obstacle_points(lines: Iterable[Array]) -> Array:
    """Closely spaced along each line, at a height that the layer accepts."""
    found = [np.empty((0, 2))]
    for line in lines:
        way = travelled(line[:, :2])
        count = min(int(way[-1] / _SPACING) + 2, _MOST_POINTS)
        found.append(interpolate(np.linspace(0, way[-1], count), way, line[:, :2]))
    return np.pad(np.vstack(found), ((0, 0), (0, 1)), constant_values=_HEIGHT)


def clearing_points(centre: Array) -> Array:
    """A wide ring. The layer erases marks only along rays, and rays to these pass everywhere."""
    angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
    x, y = centre[:2, None] + _RAY_LENGTH * np.array([np.cos(angles), np.sin(angles)])
    return np.column_stack([x, y, np.full(_RAYS, _HEIGHT)])
