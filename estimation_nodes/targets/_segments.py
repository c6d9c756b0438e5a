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
_SLIMMEST = 0.65  # of the typical size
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


def observe(
    sweep: Sweep, chosen: Array, kind: TargetKind, range_noise: float, yaw: float | None = None
) -> Observation:
    """`yaw` is a vehicle's heading, if it is known."""
    points, distance = sweep.points[chosen], float(sweep.ranges[chosen].min())
    noise = range_noise**2 + (0.003 * distance) ** 2
    ahead = points.sum(0) / len(points) - sweep.origin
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
    aspect = 0.0 if yaw is None else yaw - math.atan2(ahead[1], ahead[0])
    expected = kind.shape.length * abs(math.sin(aspect)) + kind.shape.width * abs(math.cos(aspect))
    missing = max(_SLIMMEST * expected - float(np.ptp(points @ perpendicular(ahead))), 0.0)
    tangents = silhouette(sweep, chosen, noise, 2 * missing)
    return Observation(points, noise, weight, tangents=tangents, nearest=nearest)


def silhouette(sweep: Sweep, chosen: Array, noise: float, missing: float = 0.0) -> Array:
    """The rays that graze these points' two ends; none for an end that something nearer hides.

    Metres that are `missing` from the expected width may lie beyond an end where beams return
    nothing, as the rest of a dark vehicle or the wall that hides it does.
    """
    offsets = sweep.points[chosen] - sweep.origin
    ahead = offsets.sum(0)
    bearings = np.arctan2(offsets @ perpendicular(ahead), offsets @ ahead)
    own, rows, count = set(sweep.beams[chosen].tolist()), [], len(sweep.clear)
    for end, side in ((int(bearings.argmax()), 1), (int(bearings.argmin()), -1)):
        beam, distance = int(sweep.beams[chosen[end]]), float(sweep.ranges[chosen[end]])
        beside = [each for each in (beam - 1, beam + 1) if each % count not in own]
        behind = [float(sweep.hit_range[each % count]) for each in beside]
        in_view = sweep.is_full_circle or all(0 <= each < count for each in beside)
        if not in_view or any(each < distance + _GAP / 2 for each in behind):
            continue
        (dx, dy), (x, y) = offsets[end].tolist(), sweep.points[chosen[end]].tolist()
        nx, ny, spread = -side * dy / distance, side * dx / distance, distance * sweep.spacing
        variance = 2 * noise + spread**2 / 6 + missing**2 * (math.inf in behind)
        rows.append((nx, ny, x + nx * spread / 2, y + ny * spread / 2, variance))
    return np.reshape(rows, (-1, 5))
