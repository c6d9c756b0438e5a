"""One laser scan placed in the fixed frame, with what it says of empty space."""

import math
from functools import cached_property

import numpy as np
from scipy.ndimage import minimum_filter1d

from estimation_nodes.core import Array, Scan, rotate

MOST_BEAMS = 20_000
_LONGEST_SWEEP = 1.0  # s
# Of the range that a beam without a return clears, in motion and at rest: as a laser drives up,
# dark walls seem to appear out of nothing.
_TRUSTED = 0.5, 1.0
_BEARING_ERROR = 0.035  # rad by which one wall's direction may differ between two scans
_RANGE_ERROR = 0.06, 0.04  # m, and a share of the range, likewise


def scan_fault(scan: Scan) -> str:
    """Why the scan cannot be used, or an empty string."""
    if not 2 <= len(scan.ranges) <= MOST_BEAMS:
        return f"it has {len(scan.ranges)} beams; from 2 to {MOST_BEAMS} are accepted"
    span = abs(scan.angle_increment) * (len(scan.ranges) - 1)
    if not (abs(scan.angle_min) < 100 and 1e-4 < span < 2.2 * math.pi):
        return (
            f"its angles start at {scan.angle_min:.3g} and step by {scan.angle_increment:.3g} rad"
        )
    if not scan.range_max > max(scan.range_min, 0):
        return f"its ranges are limited to between {scan.range_min:.3g} and {scan.range_max:.3g} m"
    return ""


def sweep_duration(scan: Scan) -> float:
    """From the first beam to the last; negative if they were taken in reverse."""
    duration = scan.time_increment * (len(scan.ranges) - 1)
    return duration if abs(duration) < _LONGEST_SWEEP else 0.0


class Sweep:
    """`first` and `last` are the laser's 4x4 poses at its first and last beams.

    `smear` is the angle that the laser may have turned by without its beam times saying so.
    """

    def __init__(
        self,
        scan: Scan,
        first: Array,
        last: Array,
        max_range: float,
        smear: float = 0.0,
        at_rest: bool = True,
    ) -> None:
        self.stamp, self.frame, self._scan = scan.stamp, scan.frame, scan
        ranges, self._limit = scan.ranges, min(scan.range_max, max_range)
        returned = (
            (ranges >= max(scan.range_min, 1e-3)) & (ranges <= scan.range_max) & (ranges < np.inf)
        )
        # How far each beam is known to be clear: +inf says a good way, other non-hits say nothing.
        self.clear = np.where(
            returned,
            ranges,
            np.where(ranges == np.inf, _TRUSTED[at_rest] * min(scan.range_max, 100.0), np.nan),
        )
        self.hit_range = np.where(returned, ranges, np.inf)
        self.beams = np.flatnonzero(returned & (ranges <= self._limit))
        self.ranges = ranges[self.beams]
        self.smear = smear
        self.spacing = abs(scan.angle_increment)
        self.is_full_circle = self.spacing * (len(ranges) + 1.5) >= 2 * np.pi
        angles = scan.angle_min + scan.angle_increment * self.beams
        local = np.column_stack(
            [self.ranges * np.cos(angles), self.ranges * np.sin(angles), np.ones(len(angles))]
        )
        start, end = first[:2, [0, 1, 3]], last[:2, [0, 1, 3]]
        share = self.beams[:, None] / (len(ranges) - 1)
        self.points = (1 - share) * (local @ start.T) + share * (local @ end.T)
        middle = (start + end) / 2
        self.origin, self._to_laser = middle[:, 2], np.linalg.pinv(middle[:, :2])

    def blurred(self, points: Array) -> list[Array]:
        """The places where these points of ours may really be."""
        turns = (-self.smear, self.smear) if self.smear > _BEARING_ERROR / 2 else ()
        return [points, *(self.origin + rotate(turn, points - self.origin) for turn in turns)]

    def sees_through(self, places: Array) -> Array:
        """Whether beams went clearly past each place, so that nothing was there."""
        beams, distances, in_view = self._look(places)
        margin = _RANGE_ERROR[0] + _RANGE_ERROR[1] * distances
        return in_view & (self._cautious_clear[beams] > distances + margin)

    def _look(self, places: Array) -> tuple[Array, Array, Array]:
        x, y = self._to_laser @ (places - self.origin).T
        turned = (np.arctan2(y, x) - self._scan.angle_min) * np.sign(self._scan.angle_increment)
        beams = ((turned + self.spacing / 2) % (2 * np.pi) / self.spacing).astype(int)
        in_view = (beams < len(self.clear)) | self.is_full_circle
        return np.minimum(beams, len(self.clear) - 1), np.hypot(x, y), in_view

    @cached_property
    def _cautious_clear(self) -> Array:
        width = (
            2 * min(math.ceil((_BEARING_ERROR + self.smear) / self.spacing), len(self.clear)) + 1
        )
        mode = "wrap" if self.is_full_circle else "nearest"
        # A beam without information vouches for nothing, but does not veto its neighbours.
        nearest = minimum_filter1d(
            np.where(np.isnan(self.clear), np.inf, self.clear), width, mode=mode
        )
        return np.where(np.isinf(nearest), 0.0, nearest)
