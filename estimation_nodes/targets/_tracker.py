"""The target tracker as the hosts see it: scans wait for their transforms, then go to the scene."""

import itertools
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from estimation_nodes.core import (
    EXTENT_MODELS,
    MOTION_MODELS,
    Array,
    Context,
    Estimator,
    Input,
    MissingTransformError,
    OccupancyGrid,
    Record,
    Scan,
    invert,
    load_plugin,
    move,
)
from estimation_nodes.scans import sweep_duration
from estimation_nodes.targets._masks import Masks
from estimation_nodes.targets._parameters import TrackerParameters, target_kinds
from estimation_nodes.targets._preprocessor import ScanPreprocessor
from estimation_nodes.targets._results import Tracks
from estimation_nodes.targets._track import TargetModel
from estimation_nodes.targets._track_manager import TrackManager

_TRANSFORM_TIMEOUT = 1.0  # s of later scans for which one waits for its transform
_FASTEST, _SLACK = 60.0, 2.0  # m/s and m; a laser that seems to go farther has jumped
_HOLD = 1.0  # s for which a transform is then stretched
_LATENESS = 0.25  # s by which one laser may trail another
_CLOCK_FALL = 1.0
_CONFIRMATIONS = 3  # scans in a row that show the clock to have fallen
_QUEUE = 200


class TargetTracker(Estimator):
    """The pose and shape of people and vehicles, from one or more 2D lasers."""

    Parameters = TrackerParameters
    inputs = (
        Input(Scan, "scan_topic", several=True),
        Input(OccupancyGrid, "map_topic", required=False),
    )
    parameters: TrackerParameters

    def __init__(
        self, parameters: TrackerParameters | None = None, context: Context | None = None
    ) -> None:
        super().__init__(parameters, context)
        extent = load_plugin(EXTENT_MODELS, self.parameters.extent_model)
        motion = load_plugin(MOTION_MODELS, self.parameters.motion_model)
        self._models = [
            TargetModel(kind, motion(kind.acceleration, kind.turn_acceleration), extent)
            for kind in target_kinds(self.parameters)
        ]
        self._ids = itertools.count(1)
        self._missing = f"scans on '{self.parameters.scan_topic}'"
        self._masks = Masks(self.parameters, self.context)
        self._preprocessor = ScanPreprocessor(self.parameters, self._masks, self.context.notices)
        self.frame = ""
        self.restart()

    def restart(self) -> Sequence[object]:
        self._pending: deque[Scan] = deque(maxlen=_QUEUE)
        self._poses: dict[str, tuple[float, Array]] = {}
        self._early: list[Scan] = []
        self._manager: TrackManager | None = None
        self._time, self._last_laser = -np.inf, ""
        return ()

    def process(self, record: Record) -> Sequence[object]:
        if isinstance(record, Scan):
            self._admit(record)
        elif isinstance(record, OccupancyGrid):
            self._masks.set_map(record)
        return self._drain(final=False)

    def finish(self) -> Sequence[object]:
        return self._drain(final=True)

    def waiting_for(self) -> str:
        if self.parameters.map_topic and not self._masks.has_map:
            return self._missing or f"a map on '{self.parameters.map_topic}'"
        return self._missing

    def _admit(self, scan: Scan) -> None:
        notices = self.context.notices
        newest = self._pending[-1].stamp if self._pending else self._time
        if not self._preprocessor.accept(scan):
            return
        if scan.stamp < newest - _CLOCK_FALL:
            # One late message is no jump.
            early = self._early = [*self._early, scan]
            if len(early) >= _CONFIRMATIONS:
                notices.warn("restart", "The clock went back, so tracking starts over.")
                self.restart()
                self._pending.extend(early)
        else:
            if self._early:
                notices.warn("scan_order", "Dropped a scan whose stamp was out of order.")
                self._early = []
            self._pending.append(scan)

    def _drain(self, final: bool) -> list[object]:
        results: list[object] = []
        while self._pending:
            scan = self._pending[0]
            overdue = (
                final
                or self._pending[-1].stamp - scan.stamp > _TRANSFORM_TIMEOUT
                or len(self._pending) == _QUEUE
            )
            try:
                ends = self._place(scan, overdue)
            except MissingTransformError as error:
                if not overdue:
                    break
                self._missing = f"a transform: {error}"
                self.context.notices.warn("scan_transform", f"Dropped a scan: {error}.")
            else:
                self._missing = ""
                results += self._track(scan, ends)
            self._pending.popleft()
        return results

    def _place(self, scan: Scan, overdue: bool) -> list[Array]:
        """The laser's poses at its first and last beams, in the order that the scan states."""
        self._choose_frame(scan.frame, overdue)
        start = scan.stamp + self._preprocessor.lag
        ends = [
            self.context.frames.lookup(self.frame, scan.frame, stamp, _HOLD * overdue)
            for stamp in (start, start + sweep_duration(scan))
        ]
        then, before = self._poses.get(scan.frame, (-math.inf, ends[0]))
        self._poses[scan.frame] = scan.stamp, ends[0]
        self._preprocessor.has_odometry |= bool(np.abs(ends[0] - before).max() > 1e-6)
        step = math.dist(ends[0][:2, 3], before[:2, 3])
        if step > _SLACK + _FASTEST * max(scan.stamp - then, 1e-3):
            text = f"The laser jumped by {step:.0f} m in '{self.frame}', so tracking starts over."
            self.context.notices.warn("jump", text)
            self._manager = None
        return ends

    def _choose_frame(self, laser: str, overdue: bool) -> None:
        """Odometry's frame is preferred to the map's, which jumps."""
        chain = self.context.frames._ancestry(laser)
        frame = self.parameters.fixed_frame.strip("/") or ("odom" if "odom" in chain else chain[-1])
        if frame == self.frame or (
            self.frame and self.frame not in chain and not self.parameters.fixed_frame
        ):
            return
        if not (self.parameters.fixed_frame or self.frame or frame == "odom" or overdue):
            raise MissingTransformError("more of the frame tree may yet arrive")
        if self.frame == "odom":
            return
        self.frame, self._manager, self._poses = frame, None, {}
        self._preprocessor.has_odometry = frame == "odom" or bool(self.parameters.fixed_frame)
        self._preprocessor.is_world_fixed = frame != laser or bool(self.parameters.fixed_frame)
        text = f"Tracking in the frame '{frame}'."
        if not self._preprocessor.is_world_fixed:
            unless = "unless scan matching finds walls, " * self.parameters.scan_matching
            text = (
                f"There are no frames, so tracking is in the laser's own, '{frame}': "
                f"{unless}moving is relative to the laser, and no background is learned. "
                "If it stands still, set fixed_frame to that."
            )
        self.context.notices.inform("frame", text)

    def _track(self, scan: Scan, ends: list[Array]) -> list[Tracks]:
        repeated = scan.stamp <= self._time and scan.frame == self._last_laser
        if repeated or scan.stamp < self._time - _LATENESS:
            self.context.notices.warn(
                "scan_order", "Dropped a scan whose stamp was repeated or out of order."
            )
            return []
        if (
            self._manager is None
            or scan.stamp - self._time > self.parameters.coasting_time + _TRANSFORM_TIMEOUT
        ):
            self._manager = TrackManager(self.parameters, self._models, self._ids)
            self._preprocessor.restart()
        self._time, self._last_laser = max(scan.stamp, self._time), scan.frame
        segmented = self._preprocessor.process(scan, ends, self._manager.on_targets)
        tracks = self._manager.observe(segmented)
        if self._manager.is_full:
            self.context.notices.warn(
                "max_tracks", "max_tracks is reached; new targets are ignored."
            )
        back = invert(segmented.correction)
        points, origin = move(back, segmented.sweep.points), move(back, segmented.sweep.origin)
        return [Tracks(scan.stamp, self.frame, tracks, points, origin)]
