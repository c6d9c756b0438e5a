"""Keep the map frame still while the estimate of the path improves."""

import numpy as np

from estimation_nodes.core import Array, Buffer, align, compose, yaw_matrix

_MOST_POINTS = 256
_INFLATION = 2.0  # on the filter's variance; fusing submaps and linearising both hide some error
_UNSEEN = np.diag([0.03, 0.03, 0.01]) ** 2
_AHEAD = 0.5  # m


class MapFrame:
    """Places the filter's frame, which is tied to the first pose, in the map frame.

    Nothing but a few odometry steps says how the first pose lies in the building. A map tied
    to it would swing with each new estimate of those steps, and take every waypoint along.
    So the map is laid where it agrees best with the poses that were already published.
    """

    def __init__(self, start: Array, is_tied: bool) -> None:
        """A loaded map, or a heading that hardly drifts, lets the map be tied to the start."""
        self._is_tied = is_tied
        self._published = Buffer(float, 3)
        self.placement = start

    def references(self) -> Array:
        """The keyframes to pass to `place`."""
        stride = 2 ** (len(self._published) // _MOST_POINTS).bit_length()
        return np.arange(0, 0 if self._is_tied else len(self._published), stride)

    def place(self, references: Array, poses: Array) -> None:
        if len(references):
            published = self._published.values.take(references, 0)
            self.placement = align(_marks(poses), _marks(published))

    def publish(self, pose: Array, covariance: Array) -> tuple[Array, Array]:
        """A new keyframe and its error, turned and moved into the map frame."""
        placed = compose(self.placement, pose)
        self._published.append(placed)
        turn = yaw_matrix(self.placement[2])
        return placed, _INFLATION * turn @ covariance @ turn.T + _UNSEEN


def _marks(poses: Array) -> Array:
    """Two points for each pose, so that headings count too."""
    places = poses[:, 0] + 1j * poses[:, 1]
    marks = np.concatenate([places, places + _AHEAD * np.exp(1j * poses[:, 2])])
    return marks.view(float).reshape(-1, 2)
