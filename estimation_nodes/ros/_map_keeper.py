"""The SLAM node's maps on disk: autosaves, the map to resume from, and the save at shutdown."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

import numpy as np

from estimation_nodes.core import FluxnavError
from estimation_nodes.field import GpMap, MapFolder, load_map, save_map
from estimation_nodes.ros._node import EstimatorNode
from estimation_nodes.scans import write_map_server
from estimation_nodes.slam import MapBuilder


class MapKeeper:
    def __init__(self, node: EstimatorNode, builder: MapBuilder) -> None:
        self._node, self._builder, settings = node, builder, builder.parameters
        self.folder, self.name = MapFolder(settings.map_directory), settings.map_name or "map"
        self._autosave = self.folder.autosave(self.name)  # a bad name fails now, not at shutdown
        self._apart = self.folder.autosave(self.name, is_apart=True)
        self._job: Future[None] | None = None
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

    def save(self, name: str, overwrite: bool) -> Path:
        if not (snapshot := self._builder.snapshot()):
            awaited = self._builder.waiting_for() or "motion"
            raise FluxnavError(f"there is no map yet; waiting for {awaited}")
        if self._builder.is_apart:
            text = "Saving the loaded map as it was, since the robot has not been found in it."
            self._node.notices.warn("saved_as_loaded", text)
        gp_map = snapshot()
        return _with_grid(gp_map, self.folder.save(gp_map, name or self.name, overwrite))

    def set_aside(self, gp_map: GpMap) -> str:
        text = f"The map so far is saved as {self.folder.set_aside(gp_map, self.name)}"
        self._node.get_logger().info(text)
        return text

    def set_own_aside(self) -> str:
        """Before it is dropped."""
        own, self._saved = self._builder.own_snapshot(), None
        return self.set_aside(own()) if own else "The map was empty."

    def make_way(self) -> str:
        """For another map. An autosave that was resumed from may be the only copy of this one."""
        if self._builder.is_apart and self._autosave.exists():
            self.folder.move_aside(self._autosave, self.name)
        return self.set_own_aside()

    def close(self) -> None:
        """The workers must have stopped."""
        if not self._builder.parameters.map_name or not (own := self._builder.own_snapshot()):
            return
        if not self._builder.is_apart:
            gp_map = own()
            path = _with_grid(gp_map, self.folder.keep(gp_map, self.name))
            self._node.get_logger().info(f"Saved the map as {path}")
            if self._builder.parameters.autosave_period or self._builder.parameters.resume:
                self._autosave.unlink(missing_ok=True)
        elif self._builder.keyframes > 1:  # a robot that has not moved has one
            self.set_aside(own())
        if self._job or self._saved:
            self._apart.unlink(missing_ok=True)

    def _resume(self) -> Path | None:
        """A clean shutdown removes the autosave, so one that exists is the newest, on any clock."""
        given, log = self._builder.parameters, self._node.get_logger()
        files = [self._autosave, *([] if given.map_file_name else [self.folder.path(self.name)])]
        for file in filter(Path.exists, files):
            try:
                gp_map = load_map(file)
            except FluxnavError as error:
                if file is files[-1] and not given.map_file_name:
                    raise
                self._node.notices.warn("autosave", f"Not resuming from the autosave: {error}")
                continue
            pose = np.zeros(3) if gp_map.last_pose is None else gp_map.last_pose
            self._builder.load(gp_map, pose)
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


def _with_grid(gp_map: GpMap, path: Path) -> Path:
    """Write map_server's files beside a saved map. Those of an earlier one would not fit it."""
    grid = path.with_suffix(".occupancy.yaml")
    if gp_map.occupancy:
        write_map_server(gp_map.occupancy.grid(), grid)
    else:
        grid.unlink(missing_ok=True)
        grid.with_suffix(".pgm").unlink(missing_ok=True)
    return path


def _save(snapshot: Callable[[], GpMap], file: Path) -> None:
    save_map(snapshot(), file)
