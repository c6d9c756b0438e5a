"""Keep the map frame still while the estimate of the path improves."""

import numpy as np

from estimation_nodes.core import Array, Buffer, align, compose, move, rotate, wrap

_MOST_POINTS = 256
_INFLATION = 2.0  # on the filter's variance; fusing groups and linearising both hide some error
_MARKS = np.array([[0.0, 0.0], [0.5, 0.0]])  # two per pose, so that headings count too


class MapFrame:
    """Places the filter's frame, which is tied to the first pose, in the map frame.

    Nothing but a few odometry steps says how the first pose lies in the building. A map tied
    to it would swing with each new estimate of those steps, and take every waypoint along.
    So the map is laid where it agrees best with the poses that were already published.
    """

    def __init__(self, start: Array, first: int) -> None:
        self._start = start
        self._first = first
        self._published = Buffer(float, 3)
        self.placement = start

    def references(self) -> Array:
        """The keyframes to pass to `place`."""
        stride = 2 ** (len(self._published) // _MOST_POINTS).bit_length()
        return self._first + np.arange(0, len(self._published), stride)

    def place(self, references: Array, poses: Array) -> None:
        # A loaded map defines the frame by itself.
        if len(references) and not self._first:
            published = self._published.values[references]
            marks = [move(path[:, None], _MARKS).reshape(-1, 2) for path in (poses, published)]
            self.placement = align(*marks)

    def publish(self, pose: Array, covariance: Array) -> tuple[Array, Array]:
        """A new keyframe in the map frame, with its error about the frame of the start pose."""
        placed = compose(self.placement, pose)
        self._published.append(placed)
        shift = placed - compose(self._start, pose)
        shift[2] = wrap(shift[2])
        turn = rotate(-self._start[2], np.eye(3))
        return placed, _INFLATION * turn @ covariance @ turn.T + np.outer(shift, shift)
