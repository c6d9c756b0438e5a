"""What one sweep says of its points, against the background, and so of each track's."""

from functools import cached_property

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.targets._background import Background
from estimation_nodes.targets._evidence import Clues
from estimation_nodes.targets._extent import Observation
from estimation_nodes.targets._preprocessor import SegmentedScan
from estimation_nodes.targets._segments import silhouette
from estimation_nodes.targets._shape import Legs, vehicle_odds
from estimation_nodes.targets._track import Track

_MOSTLY, _ALL = 0.5, 0.8
_SOLID = 0.1, 0.18  # m of returns that chance may give, and that it does not
_SOLID_POINTS = 4, 8  # likewise


class Cues:
    def __init__(self, scan: SegmentedScan, background: Background) -> None:
        self._scan, self._background, sweep = scan, background, scan.sweep
        self._since = background.visited.since(sweep.points, sweep.stamp)
        entered = background.newcomers(sweep, self._since) * ~scan.ignored
        self.held = background.holds(sweep.points, sweep.stamp) & scan.is_world_fixed
        self.new = np.where(self.held, entered[1], entered[0]) > _MOSTLY
        widths = sweep.ranges * sweep.spacing
        self._columns = np.column_stack([*entered, self.held & ~self.new, widths])

    def is_by_wall(self, group: Array) -> bool:
        return bool(self._near_walls[group].mean() > _MOSTLY)

    def clues(self, track: Track, claim: Array, observation: Observation) -> Clues:
        if track.kind.walks:
            shape, stance = self._legs.judge(claim)
        else:
            shape, stance = vehicle_odds(observation, track.kind.shape, track.filter.mean[2]), None
        scan, count = self._scan, len(claim)
        passed, proof, still, width = self._columns[claim].sum(0).tolist()
        return Clues(
            points=observation.points,
            entered=(passed / count, proof / count),
            since=self._since[claim],
            stands_free=lambda: len(silhouette(scan.sweep, claim, 0.0)) == 2,
            by_wall=not track.has_moved and self.is_by_wall(claim),
            on_background=still > _ALL * count,
            shape=shape,
            stance=stance,
            solidity=min(_ramp(width, *_SOLID), _ramp(count, *_SOLID_POINTS)),
            scan=scan,
        )

    @cached_property
    def _legs(self) -> Legs:
        return Legs(self._scan.sweep, self._scan.labels)

    @cached_property
    def _near_walls(self) -> Array:
        sweep = self._scan.sweep
        return self._background.is_near(sweep.points, sweep.stamp) & self._scan.is_world_fixed


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)
