"""The laser and the field as peers: each alone, and each when the other fails."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from estimation_nodes import MagneticField
from estimation_nodes.core import Verdict
from estimation_nodes.localization import State
from estimation_nodes.maps import load_map
from estimation_nodes.simulation import Building, Robot, box
from estimation_nodes.simulation._routes import route_through
from evaluation.aisles import run, with_scans, without_field

LAP = [(0, 0), (4.5, 0), (4.5, 3), (-0.5, 3), (-0.5, 0), (1.5, 0)]
ERRAND = [(4.5, 1), (4.5, 3), (-0.5, 3), (-0.5, 0), (4, 0)]
BUILDING = Building.around(route_through(LAP), np.random.default_rng(0))
TWIN = [box(8, 6) + [2, 1.5], box(3, 1) + [2, 1.5]]  # A half turn leaves these as they are.
PLAIN = [box(9, 7) + [2.5, 1.3], box(2, 1) + [1.5, 1.5], box(1.5, 2.5) + [6.2, -0.8]]


def driven(waypoints, seed):
    return Robot().drive(route_through(waypoints), BUILDING, np.random.default_rng(seed))


def surveyed(walls, folder, has_field):
    records = list(with_scans(drive := driven(LAP, 0), walls, 0))
    records = records if has_field else without_field(records, -np.inf)
    result = run("magnetic_slam", records, drive, scan_topic="scan")
    result.field_map.save(folder / "map.npz")
    return result, {"map_file_name": str(folder / "map.npz"), "scan_topic": "scan"}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return surveyed(PLAIN, tmp_path_factory.mktemp("plain"), has_field=False)


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    return surveyed(TWIN, tmp_path_factory.mktemp("twin"), has_field=True)


def test_a_laser_alone_maps_with_a_good_verdict(plain):
    result, given = plain
    assert result.errors(result.placement, smoothed=True).max() < 0.05
    assert not result.estimator.assessment().findings
    assert not any(notice.is_warning for notice in result.estimator.context.notices)
    assert list(load_map(Path(given["map_file_name"])).layers) == ["laser"]


def test_only_ground_that_was_driven_before_counts_as_revisited(plain):
    assert plain[0].estimator.segment.filter.revisited == pytest.approx(1.8, abs=0.6)


@pytest.mark.parametrize("seed", range(2))
def test_a_laser_alone_finds_the_robot(plain, seed):
    records = without_field(with_scans(drive := driven(ERRAND, 1 + seed), PLAIN, seed), -np.inf)
    result = run("magnetic_localizer", records, drive, **plain[1])
    assert result.estimator.assessment().verdict is Verdict.GOOD
    assert result.errors(plain[0].placement)[-100:].max() < 0.08


def test_walls_that_look_alike_need_the_field_to_choose(twin):
    records = list(with_scans(drive := driven(ERRAND, 3), TWIN, 3))
    alone = run("magnetic_localizer", without_field(records, -np.inf), drive, **twin[1])
    assert alone.estimator.state is State.SEARCHING
    both = run("magnetic_localizer", records, drive, **twin[1])
    assert both.errors(twin[0].placement)[-150:].max() < 0.08


@pytest.mark.parametrize("fault", ["silent", "changed"])
def test_a_laser_that_fits_is_not_overruled_by_a_field_that_fails(twin, fault):
    drive = driven([*ERRAND, (4.5, 3)], 4)
    drive.steps[220:, 2] += 0.004  # The odometry alone ends metres off.
    records, start = list(with_scans(drive, TWIN, 4)), drive.times[200]
    if fault == "silent":
        records = without_field(records, start)
    for index, record in enumerate(records):
        if isinstance(record, MagneticField) and record.stamp > start:
            bend = 6e-6 * np.sin((record.stamp - start) * np.array([0.5, 0.7, 0.9]))
            records[index] = replace(record, field=record.field + bend)
    result = run("magnetic_localizer", records, drive, **twin[1])
    assert result.errors(twin[0].placement)[200:].max() < 0.15
    assert ("silent_sensor" in result.estimator.assessment().explanations) == (fault == "silent")
