"""Whether a track's points look like its kind of target, as a log likelihood ratio."""

import math

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.scans import Sweep
from estimation_nodes.targets._extent import Observation, ShapePrior
from estimation_nodes.targets._legs import leg_odds

_LEG_HEIGHT = 0.8  # m above the fixed frame, over which a laser sees bodies instead
_BOUNDS = -2.0, 3.0
_ONE_LEG = 1.5  # at most, since a post or a bin can look just like it
_PAIR = 1.5  # times their mean; two legs in one scan are not quite independent
_TWO = 0.5  # for there being two
_STANCE = 0.08, 0.7  # m between two legs
_RESOLVED = 12  # points that it takes to judge a vehicle
_FLAT = 0.15  # of its width by which points may stand off a vehicle's sides
_SIZES = 0.5, 1.15  # of the expected


class Legs:
    """The segments of one sweep, judged all at once."""

    def __init__(self, sweep: Sweep, labels: Array) -> None:
        self._labels, self._counts = labels, np.bincount(labels)
        is_low = sweep.height < _LEG_HEIGHT and len(labels)
        self._odds = leg_odds(sweep, labels) if is_low else np.full(len(self._counts), np.nan)
        sums = [np.bincount(labels, column) for column in sweep.points.T]
        self._centres = np.column_stack(sums) / np.maximum(self._counts, 1)[:, None]

    def judge(self, chosen: Array) -> tuple[float | None, float | None]:
        """The odds for these points, and the distance between their legs if there are two."""
        found = [each for each in set(self._labels[chosen].tolist()) if self._odds[each] < np.inf]
        if not found:
            return None, None
        odds = max(float(self._odds[found].mean()), _BOUNDS[0])
        if len(found) == 2:
            stance = math.dist(*self._centres[found])
            if _STANCE[0] < stance < _STANCE[1]:
                both = min(_PAIR * odds + _TWO * (odds > 0), _BOUNDS[1])
                return both, stance if odds > 0 else None
        return min(odds, _ONE_LEG), None


def vehicle_odds(observation: Observation, shape: ShapePrior, yaw: float) -> float | None:
    """High for a whole side or end of the expected size, which no laser can tell from a crate's."""
    points = observation.points
    if len(points) < _RESOLVED or len(observation.tangents) < 2:
        return None
    cos, sin = math.cos(yaw), math.sin(yaw)
    turned = points @ np.array([[cos, -sin], [sin, cos]])
    low, high = turned.min(0), turned.max(0)
    off_side = np.minimum(turned - low, high - turned).min(1).mean()
    shares = (high - low) / [shape.length, shape.width]
    fits = _SIZES[0] < shares.max() < _SIZES[1] and off_side < _FLAT * shape.width
    return _BOUNDS[1] if fits else _BOUNDS[0]
