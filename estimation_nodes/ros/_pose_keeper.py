"""The localizer's pose on disk: where it starts from, and saves while the robot moves."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.localization import POSE_COVARIANCE, Localizer, PoseFile
from estimation_nodes.ros._pose_node import PoseNode

_PERIOD = 2.0  # s
_MOVED = 0.02  # m or rad; a parked robot should not wear out its memory card


class PoseKeeper:
    def __init__(self, node: PoseNode, localizer: Localizer) -> None:
        self._node, self._localizer = node, localizer
        self._file = PoseFile.of(localizer.parameters, localizer.map, node.get_namespace())
        self._writer = ThreadPoolExecutor(1)  # a slow disk must not hold up map -> odom
        self._job: Future[None] | None = None
        self._saved: Array | None = None
        node.every(_PERIOD, self._tick)

    def restore(self) -> bool:
        """Starts the localizer at the last pose, if one is known."""
        pose, source, log = None, str(self._file.path), self._node.get_logger()
        try:
            pose = self._file.load()
        except (FluxnavError, OSError) as error:
            self._node.notices.warn("saved_pose", f"Not starting from the saved pose: {error}")
        if pose is None:
            pose, source = self._localizer.map.last_pose, "where the map was finished"
        if pose is None:
            log.info(f"There is no pose to start from, in the map or in {self._file.path}")
            return False
        self._localizer.set_pose(pose, POSE_COVARIANCE)
        log.info(f"Starting at x {pose[0]:.2f}, y {pose[1]:.2f}, from {source}")
        return True

    def close(self) -> None:
        self._writer.shutdown()
        if (pose := self._pose) is not None:
            self._file.save(pose)

    @property
    def _pose(self) -> Array | None:
        latest = self._node.latest
        return None if latest is None or latest.odometry is None else latest.pose

    def _tick(self) -> None:
        if self._job:
            if not self._job.done():
                return
            if error := self._job.exception():
                self._saved = None
                self._node.notices.warn("saved_pose", f"The pose is not saved: {error}")
        self._job, pose = None, self._pose
        if pose is not None and (self._saved is None or np.abs(pose - self._saved).max() > _MOVED):
            self._saved, self._job = pose, self._writer.submit(self._file.save, pose)
