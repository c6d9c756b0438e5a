"""A node whose estimator gives the robot's pose: publishes it, and map -> odom."""

from functools import partial

import numpy as np
from rclpy.qos import QoSProfile

from estimation_nodes.core import (
    Array,
    MissingTransformError,
    PoseEstimate,
    Transform,
    compose,
    invert,
    to_planar,
)
from estimation_nodes.messages import (
    POSE,
    TRANSFORMS,
    planar_transform,
    pose_message,
    transforms_message,
)
from estimation_nodes.ros._host import RELIABLE
from estimation_nodes.ros._node import EstimatorNode
from estimation_nodes.ros._tf_watch import RivalWatch

_TRANSFORM_AGE = 0.1  # s


class PoseNode(EstimatorNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.latest: PoseEstimate | None = None
        self._broadcast_stamp = -1.0
        self._rivals: RivalWatch | None = None
        self._pose_topic, qos = self.pose_outlet()
        self.advertise(self._pose_topic, POSE, qos)

    def pose_outlet(self) -> tuple[str, QoSProfile]:
        return "pose", RELIABLE

    def frame_names(self) -> tuple[str, str, str]:
        """Of the map, the odometry and the base."""
        raise NotImplementedError

    def handle_result(self, result: object) -> None:
        if not isinstance(result, PoseEstimate):
            return
        if np.isfinite(result.pose).all() and np.isfinite(result.covariance).all():
            self.latest = result
            self.publish(self._pose_topic, pose_message(result, self.frame_names()[0]))
        else:
            self.notices.warn("not_finite", "The estimate is not finite and is withheld.")

    def handle_transform(self, transform: Transform) -> None:
        if self._rivals:
            self._rivals.heard(transform)
        super().handle_transform(transform)

    def broadcast(self, period: float, post_dating: float) -> None:
        """Start sending map -> odom."""
        self.advertise("/tf", TRANSFORMS, RELIABLE)
        self._rivals = RivalWatch(self, lambda: self.frame_names()[1])
        self.every(period, partial(self._send_correction, self._rivals, post_dating))

    @property
    def stamp(self) -> float:
        return self.latest.stamp if self.latest else self._time

    def _send_correction(self, rivals: RivalWatch, post_dating: float) -> None:
        latest = self.latest
        if latest is None or latest.odometry is None or latest.stamp == self._broadcast_stamp:
            return
        self._broadcast_stamp = latest.stamp
        map_frame, odom_frame, _ = self.frame_names()
        correction = compose(
            latest.pose, invert(self._odometry_on_tf(latest.stamp, latest.odometry))
        )
        transform = planar_transform(correction, latest.stamp + post_dating, map_frame, odom_frame)
        rivals.sent(transform)
        self.publish("/tf", transforms_message([transform]))

    def _odometry_on_tf(self, stamp: float, fallback: Array) -> Array:
        """Listeners chain our correction with /tf, where a fusion node's odometry may differ."""
        _, odom_frame, base_frame = self.frame_names()
        try:
            return to_planar(
                self.estimator.context.frames.lookup(odom_frame, base_frame, stamp, _TRANSFORM_AGE)
            )
        except MissingTransformError:
            return fallback
