"""From a scan and its transforms to what the tracks are fed: points in the steady frame."""

import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from estimation_nodes.core import (
    Array,
    Notices,
    Scan,
    compose,
    from_planar,
    invert,
    to_planar,
    wrap,
)
from estimation_nodes.scans import ScanPipeline, Sweep, sweep_duration
from estimation_nodes.targets._clutter import Clutter
from estimation_nodes.targets._ego_motion import EgoMotion
from estimation_nodes.targets._masks import Masks
from estimation_nodes.targets._parameters import TrackerParameters
from estimation_nodes.targets._segments import segment

_MOST_LASERS = 16
_AT_REST = 0.03  # m/s
_LONGEST_PERIOD = 1.0  # s
_DRIFT = 0.1, 0.01  # of the laser's motion, by odometry and by scans that match
_BENT = 0.08  # rad of smear, from which a scan is worse than odometry
_PAUSE = 10.0  # s without matching after that, since correcting only now and then adds drift
# Matching absorbs a lag of fewer seconds, so its noisy estimate would only shake the tracks.
_LEAST_LAG = 0.03
_WALL = 0.5  # m; anything shorter is no landmark amid clutter


@dataclass(frozen=True)
class SegmentedScan:
    """A scan in the steady frame, cut into segments, with what is known of the laser's motion."""

    sweep: Sweep
    labels: Array  # of each point's segment
    ignored: Array  # whether each point is masked
    correction: Array  # the pose in the steady frame of the frame that results are in
    drift: Array  # m and rad by which the steady frame may have drifted so far
    clutter: float  # from 0 to 1
    is_world_fixed: bool  # else the laser may be moving, and nothing is known to stand still
    is_sliding: bool  # there are walls, but the laser's motion along them is not known
    has_slipped: bool  # this scan may not line up with the earlier ones


@dataclass
class _Laser:
    pipeline: ScanPipeline
    clutter: Clutter = field(default_factory=Clutter)
    stamp: float = -math.inf
    pose: Array | None = None  # in the steady frame
    odometry: Array | None = None  # This is the same pose as /tf has it.


class ScanPreprocessor:
    def __init__(self, parameters: TrackerParameters, masks: Masks, notices: Notices) -> None:
        self._parameters, self._masks, self._notices = parameters, masks, notices
        self._lasers: OrderedDict[str, _Laser] = OrderedDict()
        self.has_odometry = self.is_world_fixed = False
        self.restart()

    def restart(self) -> None:
        """Begin a new steady frame. What is known of each laser stays."""
        self._ego, self._drift = EgoMotion(), np.zeros(2)
        self._bent = -math.inf  # when a scan last was
        for laser in self._lasers.values():
            laser.stamp, laser.pose, laser.odometry = -math.inf, None, None

    @property
    def lag(self) -> float:
        """The seconds to add to a scan's stamp. All lasers share the lag of the matched one."""
        laser = self._lasers.get(self._ego.laser)
        return laser.pipeline.timing.lag if laser else 0.0

    def accept(self, scan: Scan) -> bool:
        return self._laser(scan.frame).pipeline.accept(scan)

    def process(
        self, scan: Scan, ends: list[Array], on_targets: Callable[[Array], tuple[Array, Array]]
    ) -> SegmentedScan:
        """`ends` are the laser's 4x4 poses at its first and last beams, as /tf has them."""
        laser, given, ego = self._laser(scan.frame), self._parameters, self._ego
        pipeline, timing = laser.pipeline, laser.pipeline.timing
        odometry, predicted = to_planar(ends[0]), ego.correction(scan.stamp)
        scan = self._masks.blank(pipeline.decode(scan, odometry[2] + predicted[2]))
        ends = self._deskew(laser, scan, ends)
        duration = timing.order(scan) * timing.sweep(scan)
        times = scan.stamp + self.lag + (sweep_duration(scan) + np.array([-1, 1]) * duration) / 2
        timed = max(abs(duration), abs(sweep_duration(scan))) * self.has_odometry
        sweep, pose = self._place(laser, scan, odometry, ends, timed)
        labels = segment(sweep)
        counts = np.bincount(labels)[labels]
        clutter = laser.clutter.update(sweep, labels)
        hidden = self._masks.excluded(sweep, times)
        claimed, shapely = on_targets(sweep.points)
        if given.learn_own_parts:
            hidden |= pipeline.own_parts.find(sweep, labels, shapely)
        if self.has_odometry and sweep.smear > _BENT:
            self._bent, ego.fits = scan.stamp, False
        if (
            given.scan_matching
            and scan.stamp - self._bent > _PAUSE
            and ego.follows(scan.frame, scan.stamp)
        ):
            is_solid = (counts > 2) & (counts * sweep.ranges * sweep.spacing > _WALL * clutter)
            walls = sweep.points[is_solid & ~hidden & ~claimed]
            did_fit = ego.fits
            ego.update(scan.frame, scan.stamp, pose, walls, self.has_odometry)
            if self.has_odometry and did_fit and ego.fits:
                timing.learn_lag(float(wrap(ego.correction(scan.stamp)[2] - predicted[2])))
            sweep, pose = self._place(laser, scan, odometry, ends, timed, ego.fits)
        is_fixed = self.is_world_fixed or ego.is_pinned(scan.stamp)
        if given.learn_own_parts and is_fixed:
            pipeline.own_parts.learn(sweep, pose)
        if laser.pose is not None:
            way = [math.dist(pose[:2], laser.pose[:2]), abs(float(wrap(pose[2] - laser.pose[2])))]
            in_use = sum(each.pose is not None for each in self._lasers.values())
            self._drift = self._drift + _DRIFT[ego.fits] / in_use * np.array(way)
        laser.stamp, laser.pose, laser.odometry = scan.stamp, pose, odometry
        ignored = hidden | self._masks.mapped(sweep, times)
        return SegmentedScan(
            sweep,
            labels,
            ignored,
            ego.correction(scan.stamp),
            self._drift,
            clutter,
            is_world_fixed=is_fixed,
            is_sliding=not is_fixed and ego.sees_walls(scan.stamp),
            has_slipped=ego.has_slipped,
        )

    def _laser(self, frame: str) -> _Laser:
        if frame not in self._lasers:
            pipeline = ScanPipeline(self._parameters.max_range, self._notices, _LEAST_LAG)
            self._lasers[frame] = _Laser(pipeline)
        self._lasers.move_to_end(frame)
        if len(self._lasers) > _MOST_LASERS:
            self._lasers.popitem(last=False)
        return self._lasers[frame]

    def _deskew(self, laser: _Laser, scan: Scan, ends: list[Array]) -> list[Array]:
        """Return the laser's poses at its first and last beams, in the order that was learned."""
        # Straightening a scan by the motion that scans gave would feed their errors back.
        if not self.has_odometry:
            return ends
        first, last = map(to_planar, ends)
        stated = sweep_duration(scan)
        # Without beam times, the velocity is taken from the scan before, so that none has to wait.
        start, seconds = (first, stated) if stated else (laser.odometry, scan.stamp - laser.stamp)
        velocity = np.zeros(3)
        if start is not None and seconds:
            velocity = np.array([*(last - start)[:2], wrap(last[2] - start[2])]) / seconds
        tilt, middle = from_planar(invert(first)) @ ends[0], first + velocity * stated / 2
        agreement = partial(self._ego.agreement, scan.stamp)
        return laser.pipeline.deskew(scan, tilt, middle, velocity, agreement)

    def _place(
        self,
        laser: _Laser,
        scan: Scan,
        odometry: Array,
        ends: list[Array],
        timed: float,
        is_matched: bool = False,
    ) -> tuple[Sweep, Array]:
        """Place the scan in the steady frame. `ends` account for `timed` seconds of its sweep."""
        correction = self._ego.correction(scan.stamp)
        first, last = (from_planar(correction) @ end for end in ends)
        pose = compose(correction, odometry)
        before, period = pose if laser.pose is None else laser.pose, scan.stamp - laser.stamp
        period = max(period, 1e-3)
        # Drivers that give no beam times, or wrong ones, leave a turning laser's scan bent.
        span = abs(scan.angle_increment) * len(scan.ranges) / (2 * math.pi)
        untimed = max(span - timed / period, 0) * (period < _LONGEST_PERIOD)
        smear = abs(float(wrap(pose[2] - before[2]))) * untimed * (not is_matched)
        at_rest = math.dist(pose[:2], before[:2]) < _AT_REST * period
        return Sweep(
            scan, first, last, self._parameters.max_range, smear, at_rest, is_matched
        ), pose
