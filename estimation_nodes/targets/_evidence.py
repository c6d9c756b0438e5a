"""The evidence that a track is a real target: its shape, its gait, and how it moves through space.

Each part is a log likelihood ratio, bounded because one scan's error is much like the next one's.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.scans import Sweep
from estimation_nodes.targets._background import emptiness
from estimation_nodes.targets._parameters import TargetKind
from estimation_nodes.targets._preprocessor import SegmentedScan
from estimation_nodes.targets._segments import diameter

_PRIOR, _SUREST = -2.0, 4.6
_SHAPE_TIME = 0.5  # s over which the shape is averaged
_STEP = 0.04  # m by which the gap between two legs changes when they step
_GAIT_GAIN, _MOST_GAIT, _GAIT_TIME = 0.4, 1.5, 2.0  # a step's worth, the bound, and s to forget
_STRIDE = 0.12, 0.07  # m, or a share of the target's length
_SHORT_STRIDE = 0.25  # of one, for a target that clearly enters empty space
_TRAIL, _TRAIL_TIME = 3, 4.0  # strides and seconds
_MOTION_GAIN, _CHANCE = 1.6, 0.2  # a stride's worth, and the support that a ghost gets too
_HEARSAY = 0.7  # the weight of beams that passed without a return
_PACE = 0.6  # of the laser's way, within which a track keeps pace with it
_SAME_PLACE = 0.025  # m
_NO_DRIFT = 0.01  # m and rad
_AT_REST = 0.7  # more support from a laser that has not moved
_ENTERING = 1.5  # 1/s, while such a laser sees the target where nothing was
_COURSE = 0.5  # the support from a steady course alone
_RADIAL = 0.7  # of a motion must be along the line of sight
_LEGS = 1.0  # odds of a shape that no glint has for long
_MOVED, _MOST_MOTION = 2.8, 6.0
_DECAY = 0.3  # 1/s, of motion that falls short of proof
_FURNITURE = 2.0  # 1/s, for a track that has strayed onto the background
_COMPANY, _MOST_COMPANY = 0.8, 8.0  # a scan's worth where nothing is known to stand still
_GAP = 0.4  # a missed scan's worth, in clutter
_FADING = 4.0  # 1/s unseen
_FULL_VIEW = 3  # points


@dataclass(frozen=True)
class Clues:
    """What one scan says of a track, besides where it is."""

    points: Array
    entered: tuple[float, float]  # the mean `emptiness` of the points' places in earlier scans
    since: Array  # when something other than a mover was first seen at each point
    stands_free: Callable[[], bool]  # nothing nearer hides either end
    by_wall: bool
    on_background: bool
    shape: float | None  # None if it cannot be judged
    stance: float | None  # m between two legs
    solidity: float  # from 0 to 1, that the points are too many to be clutter
    scan: SegmentedScan

    @property
    def weight(self) -> float:
        return min(len(self.points) / _FULL_VIEW, 1) * (1 - self.scan.clutter * (1 - self.solidity))


@dataclass(frozen=True)
class _Footprint:
    stamp: float
    position: Array
    points: Array  # a few, in each way that they may be blurred
    origin: Array
    drift: Array


class Evidence:
    """Company is the evidence of staying with a laser whose own motion is unknown. A track is
    established once its motion or its company has reached the bound."""

    def __init__(self, stamp: float) -> None:
        self.has_moved = self.is_established = False
        self._shape = self._gait = self._motion = self._company = 0.0
        self._stamp = stamp
        self._stance: float | None = None
        self._trail: deque[_Footprint] = deque(maxlen=_TRAIL)

    @property
    def is_stirring(self) -> bool:
        return self._motion > _MOTION_GAIN / 2

    @property
    def looks_right(self) -> bool:
        """Whether its shape alone would make it confident."""
        return self._shape > -_PRIOR

    @property
    def may_be_legs(self) -> bool:
        return self._stance is not None and self._shape > _LEGS / 2

    def confidence(self, unseen: float) -> float:
        shape = max(self._shape, 0.0) if self.has_moved else self._shape
        odds = _PRIOR + shape + self._gait + self._motion + self._company
        return (1 + math.tanh((min(odds, _SUREST) - _FADING * unseen) / 2)) / 2

    def miss(self, clutter: float) -> None:
        """The laser looked straight through the track. A chain of chance returns has such gaps."""
        self._motion = max(self._motion - _GAP * clutter, 0.0)
        loss = _GAP if self.is_established else 2 * _COMPANY
        self._company = max(self._company - loss * clutter, 0.0)

    def forget_trail(self) -> None:
        self._trail.clear()
        self._company *= self.is_established

    def add(self, clues: Clues, sweep: Sweep, position: Array, kind: TargetKind) -> None:
        dt, self._stamp = min(max(sweep.stamp - self._stamp, 0.0), 0.25), sweep.stamp
        if clues.shape is not None:
            self._shape += (clues.shape - self._shape) * -math.expm1(-dt / _SHAPE_TIME)
        self._gait *= math.exp(-dt / _GAIT_TIME)
        if clues.stance and self._stance and abs(clues.stance - self._stance) > _STEP:
            self._gait = min(self._gait + _GAIT_GAIN, _MOST_GAIT)
        self._stance = clues.stance
        # Furniture seems to move if the laser slides unawares, so then only a gait counts.
        is_credible = not clues.scan.is_sliding or self._gait > _GAIT_GAIN or self.is_established
        change = _COMPANY * clues.solidity * is_credible
        change = -_FADING * dt if clues.scan.is_world_fixed else change
        self._company = min(max(self._company + change, 0.0), _MOST_COMPANY)

        self._motion += self._stride(clues, sweep, position, kind) * is_credible
        is_entering = clues.entered[1] > 0.5 and self._has_rested(clues, sweep)
        decay = -_ENTERING * clues.weight if is_entering else _DECAY * (not self.is_established)
        self._motion -= dt * (decay + _FURNITURE * clues.on_background)
        self._motion = min(max(self._motion, 0.0), _MOST_MOTION)
        self.has_moved &= self._motion > 0
        self.is_established &= self._motion + self._company > 0
        # It takes more to believe a walker without legs, and less a vehicle of the right size.
        favour = min(self._shape, 0.0) if kind.walks else float(self.looks_right)
        self.has_moved |= self._motion + favour > _MOVED
        self.is_established |= self._motion == _MOST_MOTION or self._company == _MOST_COMPANY

    def _has_rested(self, clues: Clues, sweep: Sweep) -> bool:
        """Whether the laser has stood still, in clear air, for as long as the trail is."""
        if clues.scan.clutter or not (self._trail and clues.scan.is_world_fixed):
            return False
        first = self._trail[0]
        is_there = math.dist(first.origin, sweep.origin) < _SAME_PLACE
        return is_there and (clues.scan.drift - first.drift).max() < _NO_DRIFT

    def _stride(self, clues: Clues, sweep: Sweep, position: Array, kind: TargetKind) -> float:
        """A wall's visible part slides as the robot drives, so getting somewhere proves nothing.

        A mover also enters space that was empty, or leaves empty the space where it was. That is
        asked once a stride and not once a scan, so a slow target is judged like a fast one.
        """
        trail = self._trail
        while trail and trail[0].stamp < sweep.stamp - _TRAIL_TIME:
            trail.popleft()
        stride = max(_STRIDE[0], _STRIDE[1] * kind.shape.length)
        step = math.dist(trail[-1].position, position) / stride if trail else 1.0
        if step < (_SHORT_STRIDE if clues.entered[1] > 0.5 else 1):
            return 0.0
        # One that is beyond doubt and still enters empty space needs no closer look.
        is_plain = self.is_established and self._motion > _MOVED and clues.entered[1] > 0.5
        worth = _CHANCE if is_plain else self._worth(clues, sweep, position, kind) if trail else 0.0
        some = np.array(sweep.blurred(clues.points[:: len(clues.points) // 8 + 1]))
        trail.append(_Footprint(sweep.stamp, position.copy(), some, sweep.origin, clues.scan.drift))
        return worth

    def _worth(self, clues: Clues, sweep: Sweep, position: Array, kind: TargetKind) -> float:
        first, places = self._trail[0], [*(each.position for each in self._trail), position]
        left = emptiness(sweep, first.points, first.origin).mean(1)
        left *= min(first.points.shape[1] / _FULL_VIEW, 1)
        hearsay = self._hearsay(sweep, position, min(left[0], clues.entered[0]))
        weaker, stronger = sorted(
            float(proof + hearsay * (passed - proof)) for passed, proof in (left, clues.entered)
        )
        support = stronger + weaker / 2
        # Among chair legs or beyond other returns, free space cannot be seen, and a course must do.
        if support < _COURSE and len(places) > _TRAIL and clues.stands_free():
            support = max(support, _COURSE * (self._hearsay(sweep, position, 1.0) > 0))
        # A track that hops between chair legs gets nowhere, and lands on what was there before.
        gone = math.dist(first.position, position)
        way = sum(itertools.starmap(math.dist, itertools.pairwise(places)))
        overhang = 1.0 if kind.walks else min(gone / max(diameter(clues.points), 1e-3), 1.0)
        novelty = min(float((clues.since > first.stamp).mean()) / max(overhang, 1e-3), 1.0)
        support *= max(2 * gone / way - 1, 0.0) * novelty * (not clues.by_wall)
        support *= clues.weight
        # The frame itself drifts, and a patch that grows has not left its place.
        drift = (clues.scan.drift - first.drift) @ [1, math.dist(position, sweep.origin)]
        support *= min(max(gone / (drift + 1e-6) - 1, 0.0), 1.0)
        if kind.walks and support > _CHANCE and self._motion < _MOST_MOTION - 1:
            gaps = np.linalg.norm(first.points[0][:, None] - clues.points, axis=2).min(1)
            support *= min(2 * float((gaps > _SAME_PLACE).mean()), 1.0)
        support *= 1 + _AT_REST * clues.solidity * self._has_rested(clues, sweep)
        is_unshaken = self.has_moved and self._shape >= 0 and max(left[0], clues.entered[0]) > 0.5
        return _MOTION_GAIN * max(support - _CHANCE, 0.0 if is_unshaken else -_CHANCE)

    def _hearsay(self, sweep: Sweep, position: Array, passed: float) -> float:
        """The weight of beams that passed without a return, which is nil where a wall would do.

        The patch of a glossy wall that returns beams slides along with the laser, and across the
        line of sight. `passed` says that beams did so both before the target and behind it.
        """
        if self._shape > _LEGS and self._gait > _GAIT_GAIN:
            return _HEARSAY
        moved, carried = position - self._trail[0].position, sweep.origin - self._trail[0].origin
        if math.dist(moved, carried) < _PACE * math.hypot(*carried):
            return 0.0
        sight = position - sweep.origin
        radial = abs(moved @ sight) / max(math.hypot(*moved) * math.hypot(*sight), 1e-9)
        return _HEARSAY * (1.0 if radial > _RADIAL else passed * (self._shape >= 0))
