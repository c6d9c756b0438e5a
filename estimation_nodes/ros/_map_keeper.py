"""The SLAM node's maps on disk: autosaves, the map to resume from, and the save at shutdown."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rclpy.task import Future as Answer

from estimation_nodes.core import FluxnavError
from estimation_nodes.maps import Map, MapFolder, load_map, save_map
from estimation_nodes.ros._node import EstimatorNode
from estimation_nodes.scans import write_map_server
from estimation_nodes.slam import MapBuilder, Slam


@dataclass(frozen=True)
class _Request:
    """A call of save_map, with the map as it was then."""

    name: str
    overwrite: bool
    draft: Callable[[], Map]
    smoothed: Callable[[], Map]
    job: Future[Map]
    answer: Answer

    @property
    def is_smoothed(self) -> bool:
        return self.job.done() and not (self.job.cancelled() or self.job.exception())


class MapKeeper:
    def __init__(self, node: EstimatorNode, builder: MapBuilder) -> None:
        self._node, self._builder, settings = node, builder, builder.parameters
        self.folder, self.name = MapFolder(settings.map_directory), settings.map_name or "map"
        self._autosave = self.folder.autosave(self.name)  # a bad name fails now, not at shutdown
        self._apart = self.folder.autosave(self.name, is_apart=True)
        self._job: Future[None] | None = None
        self._requests: deque[_Request] = deque()
        self._saved: tuple[int, bool] | None = None
        resumed = self._resume() if settings.resume else None
        self._period = settings.autosave_period if settings.map_name else 0.0
        self._due = time.monotonic() + self._period
        if self._period:
            self._keep_leftovers(resumed)

    def tick(self) -> None:
        """About once a second."""
        self._check_autosave()
        if self._period and time.monotonic() >= self._due and not self._job:
            self._due = max(self._due + self._period, time.monotonic())
            self._start_autosave()

    def save(self, name: str, overwrite: bool) -> Answer:
        """Have a worker smooth the map, while the node carries on. `deliver` then saves it."""
        name = name or self.name
        path = self.folder.path(name)  # A bad name fails before any work is done.
        draft, smoothed = self._builder.snapshot(), self._builder.snapshot(smoothed=True)
        if not (draft and smoothed):
            awaited = self._builder.waiting_for() or "motion"
            raise FluxnavError(f"there is no map yet; waiting for {awaited}")
        if self._builder.is_apart:
            text = "Saving the loaded map as it was, since the robot has not been found in it."
            self._node.notices.warn("saved_as_loaded", text)
        job = self._node.workers.submit(smoothed)
        self._node.get_logger().info(f"Smoothing the map for {path}")
        self._requests.append(_Request(name, overwrite, draft, smoothed, job, answer := Answer()))
        return answer

    def deliver(self) -> None:
        """Write the maps that have been smoothed, in the order in which they were asked for."""
        while self._requests and self._requests[0].job.done():
            if not (request := self._requests.popleft()).is_smoothed:
                text = f"Saving the map unsmoothed, as smoothing failed: {request.job.exception()}"
                self._node.notices.warn("unsmoothed", text)
            self._answer(request)

    def set_aside(self, saved: Map) -> str:
        text = f"The map so far is saved as {self.folder.set_aside(saved, self.name)}"
        self._node.get_logger().info(text)
        return text

    def set_own_aside(self) -> str:
        """Before it is dropped."""
        own, self._saved = self._builder.own_snapshot(smoothed=True), None
        return self.set_aside(own()) if own else "The map was empty."

    def make_way(self) -> str:
        """For another map. An autosave that was resumed from may be the only copy of this one."""
        if self._builder.is_apart and self._autosave.exists():
            self.folder.move_aside(self._autosave, self.name)
        return self.set_own_aside()

    def close(self) -> None:
        """The workers must have stopped.

        Every map is written as it is before any is smoothed, since a slow shutdown may be killed.
        """
        drafts: dict[Path, Callable[[], Map]] = {}
        while self._requests:
            request = self._requests.popleft()
            if self._answer(request) and not request.is_smoothed:
                drafts[self.folder.path(request.name)] = request.smoothed
        is_wanted = self._builder.parameters.map_name
        if is_wanted and (path := self._keep_own()) and isinstance(self._builder, Slam):
            drafts[path] = self._completed
        for path, smoothed in drafts.items():
            save_map(saved := smoothed(), path)
            _with_grid(saved, path)

    def _keep_own(self) -> Path | None:
        if not (own := self._builder.own_snapshot()):
            return None
        path, log = None, self._node.get_logger()
        if not self._builder.is_apart:
            saved = own()
            path = _with_grid(saved, self.folder.keep(saved, self.name))
            log.info(f"Saved the map as {path}")
            if self._builder.parameters.autosave_period or self._builder.parameters.resume:
                self._autosave.unlink(missing_ok=True)
        elif self._builder.keyframes > 1:  # a robot that has not moved has one
            path = self.folder.set_aside(own(), self.name)
            log.info(f"The map so far is saved as {path}")
        if self._job or self._saved:
            self._apart.unlink(missing_ok=True)
        return path

    def _completed(self) -> Map:
        self._builder.complete()
        own = self._builder.own_snapshot()
        assert own
        return own()

    def _answer(self, request: _Request) -> bool:
        def write() -> str:
            saved = request.job.result() if request.is_smoothed else request.draft()
            path = _with_grid(saved, self.folder.save(saved, request.name, request.overwrite))
            self._node.get_logger().info(f"Saved the map as {path}")
            return str(path)

        request.answer.set_result(outcome := self._node.guarded(write))
        return outcome[0]

    def _resume(self) -> Path | None:
        """A clean shutdown removes the autosave, so one that exists is the newest, on any clock."""
        given, log = self._builder.parameters, self._node.get_logger()
        files = [self._autosave, *([] if given.map_file_name else [self.folder.path(self.name)])]
        for file in filter(Path.exists, files):
            try:
                saved = load_map(file)
            except FluxnavError as error:
                if file is files[-1] and not given.map_file_name:
                    raise
                self._node.notices.warn("autosave", f"Not resuming from the autosave: {error}")
                continue
            pose = np.zeros(3) if saved.last_pose is None else saved.last_pose
            self._builder.load(saved, pose)
            log.info(f"Resuming from {file}")
            return file
        log.info(f"There is no saved map to resume from in {self._autosave.parent}")
        return None

    def _keep_leftovers(self, resumed: Path | None) -> None:
        for file in (self._autosave, self._apart):
            if file != resumed and file.exists():
                kept = self.folder.move_aside(file, self.name)
                self._node.get_logger().info(f"An earlier run's {file.name} is kept as {kept}")

    def _start_autosave(self) -> None:
        state = self._builder.keyframes, self._builder.is_apart
        if state != self._saved and (own := self._builder.own_snapshot()):
            self._saved, file = state, self._apart if state[1] else self._autosave
            self._job = self._node.workers.submit(_save, own, file)

    def _check_autosave(self) -> None:
        if not (self._job and self._job.done()):
            return
        job, self._job = self._job, None
        if error := job.exception():
            self._saved = None
            self._node.notices.warn("autosave", f"The autosave failed: {error}")
        elif self._saved and not self._saved[1]:
            self._apart.unlink(missing_ok=True)  # its readings are in the map now


def _with_grid(saved: Map, path: Path) -> Path:
    """Write map_server's files beside a saved map. Those of an earlier one would not fit it."""
    grid = path.with_suffix(".occupancy.yaml")
    if saved.occupancy:
        write_map_server(saved.occupancy.grid(), grid)
    else:
        grid.unlink(missing_ok=True)
        grid.with_suffix(".pgm").unlink(missing_ok=True)
    return path


def _save(snapshot: Callable[[], Map], file: Path) -> None:
    save_map(snapshot(), file)
