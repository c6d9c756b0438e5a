"""Draw the map and the path in a worker, so that the node only passes bytes on."""

import time
from collections.abc import Callable
from concurrent.futures import Future

from estimation_nodes.core import Array
from estimation_nodes.field import evenness_warning, floor_heights, rasterize
from estimation_nodes.maps import Map
from estimation_nodes.messages import (
    GRID,
    MAP_TOPICS,
    PATH,
    grid_message,
    map_messages,
    path_message,
)
from estimation_nodes.ros._conversion import serialized
from estimation_nodes.ros._host import LATCHED
from estimation_nodes.ros._pose_node import PoseNode

_POLL = 0.2  # s
_WALLS = "map"
_SHARE = 0.025  # of a core, for drawing; its cost grows with the drive
_LONGEST_REST = 2.5  # intervals, so that the third is never missed


class MapDisplay:
    def __init__(
        self,
        node: PoseNode,
        resolution: float,
        with_path: bool,
        with_walls: bool = True,
        interval: float = 0.0,
    ) -> None:
        """`interval` is the seconds between the node's offers of a new map."""
        self._node, self._resolution, self._with_walls = node, resolution, with_walls
        self._has_walls = False
        self._map_publishers = [
            node.advertise(topic, kind, LATCHED) for topic, kind in MAP_TOPICS.items()
        ]
        if with_path:
            node.advertise("path", PATH, LATCHED)
        self._job: Future[tuple[dict[str, bytes], str, float]] | None = None
        self._interval, self._begun, self._rest, self._with_map = interval, 0.0, 0.0, False
        self.warning = ""
        node.every(_POLL, self._deliver)

    @property
    def is_busy(self) -> bool:
        """Drawing, or resting after a costly drawing. The first reader need not wait for that."""
        is_resting = time.monotonic() < self._begun + self._rest
        return self._job is not None or (is_resting and self._with_map >= self.is_watched)

    @property
    def is_watched(self) -> bool:
        return any(publisher.get_subscription_count() for publisher in self._map_publishers)

    def show(
        self,
        snapshot: Callable[[], Map],
        with_map: bool,
        path: Array | None,
        height: float | None,
    ) -> None:
        self._begun, self._with_map = time.monotonic(), with_map
        resolution, frame = self._resolution * with_map, self._node.frame_names()[0]
        self._job = self._node.workers.submit(
            _draw, snapshot, resolution, path, height, self._node.stamp, frame
        )

    def _deliver(self) -> None:
        if self._job and self._job.done():
            job, self._job = self._job, None
            messages, self.warning, cost = job.result()
            self._rest = min(cost / _SHARE, _LONGEST_REST * self._interval)
            if not self._with_walls:
                messages.pop(_WALLS, None)
            # Not before there is a grid, since another node may be serving the topic.
            if _WALLS in messages and not self._has_walls:
                self._node.advertise(_WALLS, GRID, LATCHED)
                self._has_walls = True
            for topic, data in messages.items():
                self._node.publish(topic, data)


def _draw(
    snapshot: Callable[[], Map],
    resolution: float,
    path: Array | None,
    height: float | None,
    stamp: float,
    frame: str,
) -> tuple[dict[str, bytes], str, float]:
    """The messages by topic, a warning if any, and the processor time that they took."""
    begun = time.process_time()
    saved = snapshot()
    gp_map, floor, raster = saved.gp_map, saved.occupancy, None
    messages = {} if path is None else {"path": path_message(path, stamp, frame)}
    if resolution and gp_map:
        if height is None:
            height = min(floor_heights(gp_map), key=lambda z: abs(z - gp_map.positions[-1, 2]))
        raster = rasterize(gp_map, height, resolution)
    if resolution:
        messages |= map_messages(raster, stamp, frame, floor)
    if floor:
        messages[_WALLS] = grid_message(floor.grid(stamp, frame))
    encoded = {topic: serialized(message) for topic, message in messages.items()}
    return encoded, evenness_warning(gp_map) if gp_map else "", time.process_time() - begun
