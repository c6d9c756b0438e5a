"""Tell what a driver writes for a beam that met nothing, and write +inf instead (REP 117)."""

import math
from dataclasses import replace

import numpy as np

from estimation_nodes.core import Scan, wrap
from estimation_nodes.scans._sweep import beam_angles, returns

_BINS = 360
_TURNED = 0.3  # The laser has turned once its heading has changed by this many radians.


class NoReturn:
    """If a laser never sends +inf, then 0, NaN and `range_max` or more stand for no return.

    A sector that a filter or the housing blanks looks the same. So once the laser has turned,
    a direction that has never returned anything no longer counts as empty.
    """

    def __init__(self) -> None:
        self.code = ""  # This names the driver's code for the user, once one has been seen.
        self._sends_infinity = self._has_turned = False
        self._has_returned = np.zeros(_BINS, bool)
        self._first_yaw: float | None = None

    def decode(self, scan: Scan, yaw: float) -> Scan:
        """Return the scan with +inf for no return. `yaw` is the heading in a world-fixed frame."""
        ranges, returned = scan.ranges, returns(scan)
        empty = ranges == np.inf
        self._sends_infinity |= bool(empty.any())
        if not self._sends_infinity:
            codes = {
                "0": ranges == 0,
                "NaN": np.isnan(ranges),
                "range_max or more": ~returned & (ranges > max(scan.range_min, 1e-3)),
            }
            empty = np.any(list(codes.values()), axis=0)
            if empty.any():
                self.code = max(codes, key=lambda name: int(codes[name].sum()))
        bins = np.floor(beam_angles(scan) / math.tau * _BINS).astype(int) % _BINS
        self._has_returned[bins[returned]] = True
        self._first_yaw = yaw if self._first_yaw is None else self._first_yaw
        self._has_turned |= abs(float(wrap(yaw - self._first_yaw))) > _TURNED
        is_live = self._has_returned[bins] | (not self._has_turned)
        return replace(scan, ranges=np.where(empty, np.where(is_live, np.inf, np.nan), ranges))
