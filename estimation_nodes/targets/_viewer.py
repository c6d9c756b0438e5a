"""From a scan and its transforms to what the tracks are fed: points in the steady frame."""

import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core import Array, Notices, Scan, compose, from_planar, to_planar, wrap
from estimation_nodes.scans import NoReturn, OwnParts, Sweep, sweep_duration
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
_WALL = 0.5  # m; anything shorter is no landmark amid clutter
_WHOLE = 0.6  # of a segment must be fixed to the laser for it to be a part of the robot


@dataclass(frozen=True)
class View:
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
    no_return: NoReturn = field(default_factory=NoReturn)
    own_parts: OwnParts = field(default_factory=OwnParts)
    clutter: Clutter = field(default_factory=Clutter)
    stamp: float = -math.inf
    pose: Array | None = None  # in the steady frame


class Viewer:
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
            laser.stamp, laser.pose = -math.inf, None

    def view(
        self, scan: Scan, ends: list[Array], on_targets: Callable[[Array], tuple[Array, Array]]
    ) -> View:
        """`ends` are the laser's 4x4 poses at its first and last beams, as /tf has them."""
        laser, given, ego = self._laser(scan.frame), self._parameters, self._ego
        scan = self._decode(laser, scan, ends[0])
        sweep, pose = self._place(laser, scan, ends)
        labels = segment(sweep)
        counts = np.bincount(labels)[labels]
        clutter = laser.clutter.update(sweep, labels)
        hidden = self._masks.excluded(sweep)
        claimed, shapely = on_targets(sweep.points)
        if given.learn_own_parts:
            own = laser.own_parts.find(sweep, shapely)
            hidden |= np.bincount(labels, own)[labels] > _WHOLE * counts
        if self.has_odometry and sweep.smear > _BENT:
            self._bent, ego.fits = scan.stamp, False
        if (
            given.scan_matching
            and scan.stamp - self._bent > _PAUSE
            and ego.follows(scan.frame, scan.stamp)
        ):
            is_solid = (counts > 2) & (counts * sweep.ranges * sweep.spacing > _WALL * clutter)
            walls = sweep.points[is_solid & ~hidden & ~claimed]
            ego.update(scan.frame, scan.stamp, pose, walls, self.has_odometry)
            sweep, pose = self._place(laser, scan, ends, ego.fits)
        is_fixed = self.is_world_fixed or ego.is_pinned(scan.stamp)
        if given.learn_own_parts and is_fixed:
            laser.own_parts.learn(sweep, pose)
        if laser.pose is not None:
            way = [math.dist(pose[:2], laser.pose[:2]), abs(float(wrap(pose[2] - laser.pose[2])))]
            self._drift = self._drift + _DRIFT[ego.fits] / len(self._lasers) * np.array(way)
        laser.stamp, laser.pose = scan.stamp, pose
        ignored = hidden | self._masks.mapped(sweep)
        return View(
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
            self._lasers[frame] = _Laser()
        self._lasers.move_to_end(frame)
        if len(self._lasers) > _MOST_LASERS:
            self._lasers.popitem(last=False)
        return self._lasers[frame]

    def _decode(self, laser: _Laser, scan: Scan, first: Array) -> Scan:
        was_known = bool(laser.no_return.code)
        yaw = to_planar(first)[2] + self._ego.correction(scan.stamp)[2]
        scan = laser.no_return.decode(scan, yaw)
        if laser.no_return.code and not was_known:
            text = f"'{scan.frame}' sends no +inf, so {laser.no_return.code} is read as no return."
            self._notices.inform(f"no_return_{scan.frame}", text)
        return self._masks.blank(scan)

    def _place(
        self, laser: _Laser, scan: Scan, ends: list[Array], is_matched: bool = False
    ) -> tuple[Sweep, Array]:
        # Straightening a scan by the motion that scans gave would feed their errors back.
        duration = sweep_duration(scan) * self.has_odometry
        correction = self._ego.correction(scan.stamp)
        first, last = (from_planar(correction) @ end for end in ends)
        pose = compose(correction, to_planar(ends[0]))
        before, period = pose if laser.pose is None else laser.pose, scan.stamp - laser.stamp
        period = max(period, 1e-3)
        # Drivers that give no beam times, or wrong ones, leave a turning laser's scan bent.
        span = abs(scan.angle_increment) * len(scan.ranges) / (2 * math.pi)
        untimed = max(span - abs(duration) / period, 0) * (period < _LONGEST_PERIOD)
        smear = abs(float(wrap(pose[2] - before[2]))) * untimed * (not is_matched)
        at_rest = math.dist(pose[:2], before[:2]) < _AT_REST * period
        return Sweep(
            scan, first, last, self._parameters.max_range, smear, at_rest, is_matched
        ), pose
