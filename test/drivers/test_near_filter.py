"""The LD06's and LD19's filter of near noise."""

from collections import Counter

import numpy as np
import pytest
from emulated import chunks

from sensor_drivers import Beams
from sensor_drivers.lasers._ldrobot import Ld06
from sensor_drivers.lasers._near_filter import NearFilter


def ranges_of(capture, largest, near_filter):
    laser = Ld06(Counter())
    laser.near_filter = near_filter
    pieces = chunks(capture, largest)
    return np.concatenate([beams.ranges for piece in pieces for beams in laser.decode(piece)])


@pytest.mark.parametrize(
    ("count", "distance", "intensity", "is_kept"),
    [
        (1, 1.0, 219, False),
        (2, 1.0, 219, False),
        (2, 1.0, 220, True),
        (3, 1.0, 16, True),
        (3, 1.0, 15, False),
        (15, 1.0, 15, False),
        (16, 1.0, 1, True),
        (1, 4.999, 1, False),
        (1, 5.0, 1, True),
        (1, np.inf, 0, True),
    ],
)
def test_the_limits_of_ldrobots_driver(count, distance, intensity, is_kept):
    ranges, intensities = np.full(60, 3.0), np.full(60, 200)
    ranges[20 : 20 + count], intensities[20 : 20 + count] = distance, intensity
    angles = np.radians(20 - 0.8 * np.arange(60)) % (2 * np.pi)
    beams = NearFilter().feed(Beams(angles, ranges.copy(), intensities, np.arange(60) / 4500))
    if not is_kept:
        ranges[20 : 20 + count] = np.nan
    np.testing.assert_array_equal(beams.ranges, ranges)


def test_it_blanks_the_share_of_a_capture_that_ldrobots_driver_does(data):
    """That driver removes 7.4 % of this capture's returns."""
    capture = (data / "serial/ld06_short.bin").read_bytes()
    filtered = ranges_of(capture, len(capture), near_filter=True)
    raw = ranges_of(capture, len(capture), near_filter=False)[: len(filtered)]
    is_blank = np.isnan(filtered)
    assert is_blank.sum() / np.isfinite(raw).sum() == pytest.approx(0.074, abs=0.007)
    np.testing.assert_array_equal(filtered[~is_blank], raw[~is_blank])
    np.testing.assert_array_equal(ranges_of(capture, 100, near_filter=True), filtered)


class DustyRoom:
    def ranges(self, mount, angles, times):
        return np.where(np.round(times * 4500) % 20 == 0, 0.3, 2.0)


@pytest.mark.parametrize("settings", [{}, {"near_filter": True}])
def test_the_driver_filters_only_when_asked(sim, settings):
    run = sim.laser("ld19", sim.emulated_laser("ld19", DustyRoom()), **settings)
    ranges = run.next(2)[-1].scan.ranges
    shares = (ranges < 1).mean(), np.isnan(ranges).mean()
    assert shares == pytest.approx((0, 0.05) if settings else (0.05, 0), abs=0.01)
