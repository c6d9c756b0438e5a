"""Cut a sweep into segments, and read a target's silhouette from its points."""

import math

import numpy as np

from estimation_nodes.core import Array, perpendicular
from estimation_nodes.scans import Sweep
from estimation_nodes.targets._extent import Observation
from estimation_nodes.targets._parameters import TargetKind

_GAP = 0.06  # m between neighbouring points of one surface, besides the beams' own spread
_GRAZING = 4.0  # times the beams' spread that a slanted surface may put between its points
_MOST_SKIPPED = 3  # beams without a return inside one surface
_INDEPENDENT_POINTS = 15
_LEG_RADIUS = 0.04
_LEG_WIDTH = 0.22
_BETWEEN_LEGS = 0.07**2, 0.14**2  # m² of the body about the middle of two legs, and about one


def segment(sweep: Sweep) -> Array:
    """A label for each point. The allowed gap grows with range, and labels wrap past ±π."""
    if not len(sweep.beams):
        return np.empty(0, int)
    skipped = (sweep.beams - np.roll(sweep.beams, 1)) % len(sweep.clear)
    gaps = np.linalg.norm(sweep.points - np.roll(sweep.points, 1, axis=0), axis=1)
    spread = np.minimum(sweep.ranges, np.roll(sweep.ranges, 1)) * sweep.spacing
    breaks = (gaps > _GAP + _GRAZING * spread) | (skipped > _MOST_SKIPPED + 1)
    breaks[0] |= not sweep.is_full_circle
    return np.cumsum(breaks) % max(int(breaks.sum()), 1)


def groups_of(labels: Array, chosen: Array) -> list[Array]:
    """The indices in `chosen`, split by label."""
    order = chosen[np.argsort(labels[chosen], kind="stable")]
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def diameter(points: Array) -> float:
    """The distance between the two points farthest apart, or very nearly."""
    places = points[:, 0] + 1j * points[:, 1]
    return float(np.abs(places - places[np.argmax(np.abs(places - places[0]))]).max())


def observe(sweep: Sweep, chosen: Array, kind: TargetKind, range_noise: float) -> Observation:
    points, distance = sweep.points[chosen], float(sweep.ranges[chosen].min())
    noise = range_noise**2 + (0.003 * distance) ** 2
    ahead = points.mean(0) - sweep.origin
    ahead /= max(math.hypot(*ahead), 1e-9)
    if kind.walks:
        # The middle of the span: the mean would lean towards the nearer leg, which has more points.
        axes = np.array([ahead, perpendicular(ahead)])
        along = points @ axes.T
        low, high = along.min(0), along.max(0)
        centre = (low + high) / 2 @ axes + _LEG_RADIUS * ahead
        variance = _BETWEEN_LEGS[math.hypot(*(high - low)) < _LEG_WIDTH]
        return Observation(
            points, noise, 1 / len(points), interior=True, centre=np.append(centre, variance)
        )
    nearest = np.array([*-ahead, *points[np.argmin(points @ ahead)], noise])
    weight = min(1.0, _INDEPENDENT_POINTS / len(points))
    return Observation(
        points, noise, weight, tangents=silhouette(sweep, chosen, noise), nearest=nearest
    )


def silhouette(sweep: Sweep, chosen: Array, noise: float) -> Array:
    """The rays that graze these points' two ends; none for an end that something nearer hides."""
    offsets = sweep.points[chosen] - sweep.origin
    ahead = offsets.mean(0)
    bearings = np.arctan2(offsets @ perpendicular(ahead), offsets @ ahead)
    own, rows = sweep.beams[chosen], []
    for end, side in ((int(np.argmax(bearings)), 1), (int(np.argmin(bearings)), -1)):
        distance = sweep.ranges[chosen[end]]
        beside = own[end] + np.array([-1, 1])
        beside = beside[(beside[:, None] % len(sweep.clear) != own).all(1)]
        in_view = sweep.is_full_circle | ((beside >= 0) & (beside < len(sweep.clear)))
        if (
            not in_view.all()
            or (sweep.hit_range[beside % len(sweep.clear)] < distance + _GAP / 2).any()
        ):
            continue
        normal, spread = side * perpendicular(offsets[end]) / distance, distance * sweep.spacing
        rows.append(
            (*normal, *(sweep.points[chosen[end]] + normal * spread / 2), 2 * noise + spread**2 / 6)
        )
    return np.reshape(rows, (-1, 5))
