"""One laser scan placed in the fixed frame, with what it says of empty space."""

import math
from functools import cached_property

import numpy as np
from scipy.ndimage import minimum_filter1d

from estimation_nodes.core import Array, Scan, rotate

MOST_BEAMS = 20_000
_LONGEST_SWEEP = 1.0  # s
_NEARLY = 0.9995  # Some drivers write `range_max` a little short, so this share counts as all.
# A beam without a return clears this share of the laser's range, in motion and at rest. It is less
# in motion because dark walls seem to appear out of nothing as a laser drives up to them.
_TRUSTED = 0.5, 1.0
_BEARING_ERROR = 0.035  # One wall's bearing may differ by this many radians between two scans.
_RANGE_ERROR = 0.06, 0.04  # Its range may differ by these metres plus this share of the range.
_MATCHED = 0.4  # This share of those errors remains in a scan that was matched to earlier ones.


def scan_fault(scan: Scan) -> str:
    """Say why the scan cannot be used, or return an empty string."""
    if not 2 <= len(scan.ranges) <= MOST_BEAMS:
        return f"it has {len(scan.ranges)} beams; from 2 to {MOST_BEAMS} are accepted"
    span = abs(scan.angle_increment) * (len(scan.ranges) - 1)
    if not (abs(scan.angle_min) < 100 and 1e-4 < span < 2.2 * math.pi):
        return (
            f"its angles start at {scan.angle_min:.3g} and step by {scan.angle_increment:.3g} rad"
        )
    if not scan.range_max > max(scan.range_min, 0):
        return f"its ranges are limited to between {scan.range_min:.3g} and {scan.range_max:.3g} m"
    return "" if math.isfinite(scan.stamp) else "it has no time"


def sweep_duration(scan: Scan) -> float:
    """Return the stated time from the first beam to the last, which is negative in reverse."""
    duration = scan.time_increment * (len(scan.ranges) - 1)
    return duration if abs(duration) < _LONGEST_SWEEP else 0.0


def returns(scan: Scan) -> Array:
    """Tell which beams hit something. `range_max` itself is some drivers' code for no return."""
    nearest, farthest = max(scan.range_min, 1e-3), _NEARLY * scan.range_max
    return (scan.ranges >= nearest) & (scan.ranges < farthest)


def beam_angles(scan: Scan) -> Array:
    return scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))


class Sweep:
    """Places a scan's returns in a fixed frame, and tells which places it saw to be empty.

    `first` and `last` are the laser's 4x4 poses at its first and last beams.
    `smear` is the angle that the laser may have turned by without its beam times saying so.
    `is_matched` says that the poses lay the scan closely on the earlier ones.
    """

    def __init__(
        self,
        scan: Scan,
        first: Array,
        last: Array,
        max_range: float,
        smear: float = 0.0,
        at_rest: bool = True,
        is_matched: bool = False,
    ) -> None:
        self._slack = _MATCHED if is_matched else 1.0
        self.stamp, self.frame, self._scan = scan.stamp, scan.frame, scan
        ranges, self._limit = scan.ranges, min(scan.range_max, max_range)
        returned = returns(scan)
        # A beam is clear up to its hit, or a good way if it is +inf. Other values say nothing.
        self.clear = np.where(
            returned,
            ranges,
            np.where(
                ranges == np.inf, _TRUSTED[bool(at_rest)] * min(scan.range_max, 100.0), np.nan
            ),
        )
        self.hit_range = np.where(returned, ranges, np.inf)
        self.beams = np.flatnonzero(returned & (ranges <= self._limit))
        self.ranges = ranges[self.beams]
        self.smear, self.height = smear, float(first[2, 3])
        self.spacing = abs(scan.angle_increment)
        self.is_full_circle = self.spacing * (len(ranges) + 1.5) >= 2 * np.pi
        self.angles = beam_angles(scan)[self.beams]
        self.points = self.placed(first, last)
        middle = (first + last)[:2] / 2
        self.origin, self._axes = middle[:, 3], middle[:, :2]

    def placed(self, first: Array, last: Array) -> Array:
        """Return the points in the frame in which the laser has these poses."""
        local = self.ranges * np.array([np.cos(self.angles), np.sin(self.angles)])
        start, end = (pose[:2, :2] @ local + pose[:2, 3:] for pose in (first, last))
        return (start + (end - start) * (self.beams / (len(self.clear) - 1))).T.copy()

    def blurred(self, points: Array) -> list[Array]:
        """Return the places where some of this sweep's points may really be, given its smear."""
        turns = (-self.smear, self.smear) if self.smear > _BEARING_ERROR / 2 else ()
        return [points, *(self.origin + rotate(turn, points - self.origin) for turn in turns)]

    def sees_through(self, places: Array) -> Array:
        """Tell whether beams went clearly past each place, so that nothing was there."""
        return self.free_space(places)[0]

    def free_space(self, places: Array) -> tuple[Array, Array]:
        """Tell whether beams went clearly past each place, and whether one then came back.

        A beam that never came back may have met glass, black cloth or a wall at a grazing angle.
        """
        beams, distances, in_view = self._look(places)
        beyond = distances + _RANGE_ERROR[0] + self._slack * _RANGE_ERROR[1] * distances
        passed = in_view & (self.clear[beams] > beyond) & (self._nearest_hits[beams] > beyond)
        return passed, passed & (self.hit_range[beams] < np.inf)

    def _look(self, places: Array) -> tuple[Array, Array, Array]:
        x, y = self._to_laser @ (places - self.origin).T
        turned = (np.arctan2(y, x) - self._scan.angle_min) * np.sign(self._scan.angle_increment)
        beams = ((turned + self.spacing / 2) % (2 * np.pi) / self.spacing).astype(int)
        in_view = (beams < len(self.clear)) | self.is_full_circle
        return np.minimum(beams, len(self.clear) - 1), np.hypot(x, y), in_view

    @cached_property
    def _to_laser(self) -> Array:
        return np.linalg.pinv(self._axes)

    @cached_property
    def _nearest_hits(self) -> Array:
        """Give the nearest hit around each beam, within the uncertainty of its bearing."""
        margin = math.ceil((self._slack * _BEARING_ERROR + self.smear) / self.spacing)
        mode = "wrap" if self.is_full_circle else "nearest"
        return minimum_filter1d(self.hit_range, 2 * min(margin, len(self.clear)) + 1, mode=mode)
