"""Scans as points in the robot's own frame, at the time of an odometry sample."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from estimation_nodes.core import (
    Array,
    Finding,
    MissingTransformError,
    Notices,
    Scan,
    Verdict,
    between,
    from_planar,
)
from estimation_nodes.inputs import MotionParameters, OdometrySample, Synchronizer, View
from estimation_nodes.scans._scan_timing import ScanTiming
from estimation_nodes.scans._surface import thin
from estimation_nodes.scans._sweep import Sweep, scan_fault

_KEPT = 300  # scans; a keyframe may come seconds after its time
_NEAR = 0.5  # s between a scan and the sample that it is used for
_BRIEFEST = 0.1  # s over which the velocity is taken
_FEWEST = 10  # points
_GAP = 1.5  # m driven without a scan, after which the user is told


class ScanInput:
    def __init__(
        self, parameters: MotionParameters, synchronizer: Synchronizer, notices: Notices
    ) -> None:
        self._parameters, self._synchronizer, self._notices = parameters, synchronizer, notices
        self._scans: deque[Scan] = deque(maxlen=_KEPT)
        self.lack = f"scans on '{parameters.scan_topic}'"  # empty while they come
        self.timing = ScanTiming()
        self._place: Array | None = None
        self._gap = self._missed = 0.0  # m

    def add(self, scan: Scan) -> None:
        if fault := scan_fault(scan) or ("" if math.isfinite(scan.stamp) else "it has no time"):
            self._notices.warn("bad_scan", f"Dropped a scan of '{scan.frame}': {fault}.")
            return
        try:
            self._synchronizer.mount(scan.frame, None)
        except MissingTransformError as error:
            self.lack = f"a transform: {error}"
            return
        self.lack = ""
        self._scans.append(scan)
        self.timing.see(scan)

    def view_at(self, odom: OdometrySample, fit: Callable[[Array], float]) -> View | None:
        """Of the nearest scan in time. It and those before it are then used up.

        `fit` gives the share of points that agree with what is known.
        """
        view, near = None, [scan for scan in self._scans if abs(scan.stamp - odom.stamp) < _NEAR]
        for scan in sorted(near, key=lambda each: abs(self.timing.middle(each) - odom.stamp)):
            if view := self._view(scan, odom, fit):
                while self._scans.popleft() is not scan:
                    pass
                break
        step = 0.0 if self._place is None else math.dist(self._place, odom.pose[:2])
        before, self._place = self._gap, odom.pose[:2]
        self._gap = 0.0 if view else before + step
        if self._gap > _GAP:
            self._missed += step + before * (before <= _GAP)
        return view

    def findings(self, verdict: Verdict) -> list[Finding]:
        if not self._missed:
            return []
        remedy = (
            f"It lacks {self.lack}."
            if self.lack
            else "Unless no wall was in range, check the laser's driver and its clock."
        )
        text = f"No usable scans came for {self._missed:.1f} m, where the field carried on alone."
        return [Finding("silent_laser", f"{text} {remedy}", verdict, ongoing=self._gap > _GAP)]

    def _view(self, scan: Scan, odom: OdometrySample, fit: Callable[[Array], float]) -> View | None:
        middle, sweep = self.timing.middle(scan), self.timing.sweep(scan)
        half, ends = max(abs(sweep), _BRIEFEST) / 2, []
        for stamp in (middle - half, middle + half):
            then = self._synchronizer.odometry_at(stamp)
            if then is None or then.jump is not odom.jump:
                return None
            ends.append(between(odom.pose, then.pose))
        try:
            mount = self._synchronizer.mount(scan.frame, middle)
        except MissingTransformError as error:
            self.lack = f"a transform: {error}"
            return None
        pose, velocity = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / (2 * half)

        def ordered(order: float) -> View:
            poses = (pose + side * order * sweep / 2 * velocity for side in (-1, 1))
            first, last = (from_planar(each) @ mount for each in poses)
            placed = Sweep(scan, first, last, self._parameters.max_laser_range)
            return View(thin(placed.points).astype(np.float32), placed.origin)

        view = ordered(self.timing.order(scan, velocity[2], lambda each: fit(ordered(each).points)))
        return view if len(view.points) >= _FEWEST else None
