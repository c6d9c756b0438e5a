"""From what a laser's driver sends to points that can be matched, tracked and mapped."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from estimation_nodes.core import Array, Notices, Scan, compose, from_planar, to_planar, wrap
from estimation_nodes.scans._no_return import NoReturn
from estimation_nodes.scans._own_parts import OwnParts
from estimation_nodes.scans._scan_timing import ScanTiming
from estimation_nodes.scans._surface import FEWEST_POINTS, thin
from estimation_nodes.scans._sweep import Sweep, scan_fault

_SHORTEST_BASELINE = 0.1  # The velocity is averaged over at least this many seconds.


@dataclass(frozen=True)
class ScanPoints:
    """A scan's returns, and the place of the laser, in one planar frame."""

    points: Array
    origin: Array


class ScanPipeline:
    """Learns one laser's beam timing, its code for no return, and the robot's parts in its view.

    Pass each scan to `accept` as it arrives. For the scans that you use, call `points` and then
    `learn_own_parts`. A user of whole sweeps calls `decode`, `deskew` and `own_parts` instead.
    """

    def __init__(self, max_range: float, notices: Notices, least_lag: float = 0.0) -> None:
        self.timing, self.own_parts = ScanTiming(least_lag), OwnParts()
        self._max_range, self._notices, self._no_return = max_range, notices, NoReturn()
        self._latest: tuple[Sweep, Array] | None = None  # `points` leaves its sweep and mount here.
        self._yaw = 0.0

    def accept(self, scan: Scan) -> bool:
        """Tell whether the scan is well formed, and warn if it is not."""
        if fault := scan_fault(scan):
            self._notices.warn("bad_scan", f"Dropped a scan of '{scan.frame}': {fault}.")
            return False
        self.timing.see(scan)
        return True

    def points(
        self,
        scan: Scan,
        mount: Array,
        motion: Callable[[float], Array | None],
        agreement: Callable[[Array], float],
    ) -> ScanPoints | None:
        """Return the de-skewed, thinned returns that are not from the robot, if there are enough.

        `mount` is the laser's 4x4 pose on the base. `motion` gives the base's planar pose at a
        stamp, in the frame of the result, or None. `agreement` rates candidate points from 0 to 1.
        """
        self._latest, middle = None, self.timing.middle(scan)
        baseline = max(abs(self.timing.sweep(scan)), _SHORTEST_BASELINE)
        start, end = motion(middle - baseline / 2), motion(middle + baseline / 2)
        if start is None or end is None:
            return None
        step = np.array([*(end - start)[:2], wrap(end[2] - start[2])])
        scan = self.decode(scan, self._yaw)
        whole = Sweep(scan, mount, mount, self._max_range)
        self._latest = whole, to_planar(mount)
        ranges = scan.ranges.copy()
        ranges[whole.beams[self.own_parts.unfit_for_maps(whole)]] = math.nan
        scan = replace(scan, ranges=ranges)
        ends = self.deskew(scan, mount, start + step / 2, step / baseline, agreement)
        found = self._thinned(scan, ends)
        return found if len(found.points) >= FEWEST_POINTS else None

    def learn_own_parts(self, pose: Array) -> None:
        """Learn from the latest `points`, given the base's pose then, in a world-fixed frame."""
        if self._latest:
            (sweep, mount), self._latest, self._yaw = self._latest, None, pose[2]
            self.own_parts.learn(sweep, compose(pose, mount))

    def decode(self, scan: Scan, yaw: float) -> Scan:
        """Write +inf for the beams without a return. `yaw` is the heading in a fixed frame."""
        was_known = bool(self._no_return.code)
        scan = self._no_return.decode(scan, yaw)
        if (code := self._no_return.code) and not was_known:
            text = f"'{scan.frame}' sends no +inf, so {code} is read as no return."
            self._notices.inform(f"no_return_{scan.frame}", text)
        return scan

    def deskew(
        self,
        scan: Scan,
        mount: Array,
        pose: Array,
        velocity: Array,
        agreement: Callable[[Array], float],
    ) -> list[Array]:
        """Return the laser's 4x4 poses at its first and last beams, and learn their order.

        `pose` is the base's planar pose in the middle of the sweep, and `velocity` its derivative.
        """

        def ends(order: float) -> list[Array]:
            half = order * self.timing.sweep(scan) / 2 * velocity
            return [from_planar(each) @ mount for each in (pose - half, pose + half)]

        def fit(order: float) -> float:
            return agreement(self._thinned(scan, ends(order)).points)

        self.timing.learn_order(scan, velocity[2], fit)
        return ends(self.timing.order(scan))

    def _thinned(self, scan: Scan, ends: list[Array]) -> ScanPoints:
        sweep = Sweep(scan, ends[0], ends[1], self._max_range)
        return ScanPoints(thin(sweep.points).astype(np.float32), sweep.origin)
