"""Where a model's coordinates lie: in the map if there is one, because odometry drifts."""

import math

import numpy as np

from estimation_nodes.core import Array, FrameTree, compose, invert, move, rotate, to_planar


class ModelFrame:
    """`origin` is the pose of the frame `name` in the model's coordinates. It is zero, unless the
    model was begun in odometry's frame and tied to the map when that appeared.
    """

    def __init__(self, frames: FrameTree, map_frame: str, name: str, origin: Array) -> None:
        self._frames, self._map = frames, map_frame.strip("/")
        self.name, self.origin = name, origin

    def home_of(self, frame: str) -> str:
        """The frame in which to learn from positions in this one."""
        return self._map if self._frames._ancestry(frame)[1:2] == [self._map] else frame

    def tie_to_map(self, stamp: float) -> None:
        self.origin = compose(self.origin, invert(self._in_map(self.name, stamp)))
        self.name = self._map

    def placement(self, frame: str, stamp: float) -> Array:
        """The pose in the model's coordinates of a frame whose home is this one."""
        if frame in ("", self.name):
            return self.origin
        return compose(self.origin, self._in_map(frame, stamp))

    def arrows(self, flow: Array) -> Array:
        """Rows of position, velocity and deviation, from the model's coordinates to the frame."""
        back = invert(self.origin)
        return np.hstack([move(back, flow[:, :2]), rotate(back[2], flow[:, 2:4]), flow[:, 4:]])

    def _in_map(self, frame: str, stamp: float) -> Array:
        # A localizer's transform may come seldom, and changes slowly.
        return to_planar(self._frames.lookup(self._map, frame, stamp, math.inf))
