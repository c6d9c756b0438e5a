"""Publish obstacles for a costmap, and the rays that erase the earlier ones."""

import math
from collections.abc import Iterable

import numpy as np

from estimation_nodes.core import Array, MissingTransformError, Throttle
from estimation_nodes.messages import CLOUD, clearing_points, obstacle_points, points_message
from estimation_nodes.ros._host import RELIABLE
from estimation_nodes.ros._node import EstimatorNode

_CLEARING = "obstacle_clearing"
_CLEARING_PERIOD = 0.5  # s; the layer uses the latest again at each of its updates


class ObstacleOutlet:
    """The clouds are in the robot's frame, as the layer measures its ranges from their origin."""

    def __init__(self, node: EstimatorNode, topic: str, base_frame: str) -> None:
        self._node, self._topic, self._base_frame = node, topic, base_frame
        self._clearing = Throttle(_CLEARING_PERIOD)
        node.advertise(topic, CLOUD, RELIABLE)
        node.advertise(_CLEARING, CLOUD, RELIABLE)

    def publish(self, lines: Iterable[Array], stamp: float, frame: str) -> None:
        """Also without any lines, since the layer marks the last cloud until it gets another."""
        node, frames = self._node, self._node.estimator.context.frames
        if not (node.is_heard(self._topic) or node.is_heard(_CLEARING)):
            return
        base = frames.base_frame(self._base_frame) or "base_link"
        try:
            pose = frames.lookup(frame, base, stamp, math.inf)
        except MissingTransformError as error:
            text = f"Obstacles stay in '{frame}', as {error}. Set base_frame, or the costmap's "
            node.notices.warn("obstacle_frame", text + "sensor_frame.")
            base, pose = frame, np.eye(4)
        clouds = {self._topic: obstacle_points(lines)}
        if self._clearing.is_due(stamp):
            clouds[_CLEARING] = clearing_points(pose[:, 3])
        for topic, points in clouds.items():
            node.publish(topic, points_message((points - pose[:3, 3]) @ pose[:3, :3], stamp, base))
