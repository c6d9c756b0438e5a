"""The bag that `--bag` writes: the topics that the node would have published."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from estimation_nodes.cli._earlier_run import BAG
from estimation_nodes.core import Array, Occupancy, PoseEstimate
from estimation_nodes.field import Raster
from estimation_nodes.messages import (
    Message,
    grid_message,
    map_messages,
    path_message,
    planar_transform,
    pose_message,
    transforms_message,
)
from estimation_nodes.recordings import write_bag


def write_results_bag(
    folder: Path,
    poses: Array,
    frames: tuple[str, str],
    pose_topic: str = "pose",
    raster: Raster | None = None,
    path: Array | None = None,
    floor: Occupancy | None = None,
) -> None:
    """`frames` are the map's and the base's. The map and path come first, as a backdrop."""
    map_frame, base_frame = frames
    start = float(poses["time"][0]) if len(poses) else 0.0

    def messages() -> Iterator[tuple[str, float, Message]]:
        drawn = map_messages(raster, start, map_frame, floor) if raster or floor else {}
        for topic, message in drawn.items():
            yield f"/{topic}", start, message
        if floor:
            yield "/map", start, grid_message(floor.grid(start, map_frame))
        if path is not None and len(path):
            yield "/path", start, path_message(path, start, map_frame)
        for time, pose, covariance, _ in poses.tolist():
            estimate = PoseEstimate(time, np.asarray(pose), np.asarray(covariance))
            yield f"/{pose_topic}", time, pose_message(estimate, map_frame)
            transform = planar_transform(estimate.pose, time, map_frame, base_frame)
            yield "/tf", time, transforms_message([transform])

    write_bag(folder / BAG, messages())
