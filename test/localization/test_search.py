"""Finding the robot in a floor too large to tabulate at once, and never at a wrong place."""

import numpy as np
import pytest
from helpers import summary, write_csv

from estimation_nodes import create_estimator
from estimation_nodes.core import Verdict, rotate
from estimation_nodes.field import GpMap
from estimation_nodes.localization import POSE_COVARIANCE, State
from estimation_nodes.simulation._routes import route_through
from evaluation.warehouse import errand, localize, map_of, warehouse, with_moved_steel

SIDE = 22
THERE_AND_BACK = route_through([(1, 9), (3, 12), (20, 12), (20, 12.3), (9, 12.2)])


@pytest.fixture(scope="module")
def building():
    return warehouse(SIDE, 1)


@pytest.fixture(scope="module")
def map_file(building, tmp_path_factory):
    return map_of(building, SIDE, tmp_path_factory.mktemp("warehouse") / "map.npz")


def test_it_finds_itself_a_little_at_a_time_and_learns_the_scale(building, map_file, monkeypatch):
    asked, regress = [], GpMap.regress

    def counted(self, points, *rest):
        asked.append(len(points))
        return regress(self, points, *rest)

    monkeypatch.setattr(GpMap, "regress", counted)
    create_estimator("magnetic_localizer", {"map_file_name": str(map_file)})
    assert not asked
    drive = errand(building, SIDE, 0, scale=1.12)
    outcome = localize(drive, map_file, distance_scale_error=0.12)
    assert outcome.found_after < 10
    assert not outcome.was_wrong
    assert outcome.scale == pytest.approx(1.12, abs=0.03)
    assert not outcome.localizer.assessment().findings
    assert max(asked) <= 4_000
    assert sum(asked) < 0.6 * SIDE**2 / 0.1**2


def test_where_the_steelwork_repeats_it_does_not_pick_one_bay(tmp_path):
    building = warehouse(12, 2, period=4.0)
    route = route_through([(5, 1), (6, 11), (4.5, 10), (5, 4)])
    outcome = localize(errand(building, 12, 0, route=route), map_of(building, 12, tmp_path / "map"))
    assert not outcome.is_broadcast.any()


def test_a_new_pose_must_be_confirmed_anew(building, map_file):
    localizer = localize(errand(building, SIDE, 1, length=14), map_file).localizer
    assert localizer.assessment().verdict is Verdict.GOOD
    localizer.set_pose(np.array([3.0, 3.0, 0.0]), POSE_COVARIANCE)
    assert list(localizer.assessment().explanations) == ["unchecked"]


def test_a_vague_pose_is_searched_from_and_not_tracked(map_file):
    localizer = create_estimator("magnetic_localizer", {"map_file_name": str(map_file)})
    localizer.set_pose(np.array([11.0, 11.0, 0.0]), np.diag([50.0, 50.0, 3.0]))
    assert localizer.state is State.LOST


def test_moved_steel_is_reported_and_then_driven_past(building, map_file, tmp_path, fluxnav):
    changed = with_moved_steel(building, (12, 12), 1.5, np.random.default_rng(3))
    route = THERE_AND_BACK
    odometry = errand(changed, SIDE, 0, route=route).odometry
    readings = rotate(-route[:, 2], changed.field(route * [1, 1, 0] + [0, 0, 0.1]))
    readings += np.random.default_rng(0).normal(0, 0.15e-6, readings.shape)
    rows = np.column_stack([np.arange(len(route)) / 10, odometry, 1e6 * readings])
    table = write_csv(tmp_path / "drive.csv", rows, "t,x,y,theta,mx,my,mz")
    fluxnav("localize", table, "--map", map_file, "--out", tmp_path)
    told = summary(tmp_path)
    assert (told["verdict"], told["findings"]) == ("good", ["field_changed"])
    x, y = told["explanations"]["field_changed"].split("around x ")[1].split(", y ")[:2]
    assert np.hypot(float(x) - 12, float(y[:4]) - 12) < 1.5
    assert "Crosses mark" in (tmp_path / "report.html").read_text()
    path = np.loadtxt(tmp_path / "online.tum")
    found = np.searchsorted(path[:, 0], told["figures"]["found_after_s"] - 1e-6)
    assert np.abs(path[found, 1:3] - route[found, :2]).max() < 0.5
    back = slice(int(0.65 * len(route)), None)
    assert np.abs(path[back, 1:3] - route[back, :2]).max() < 0.5


def test_a_slip_is_not_taken_for_moved_steel(building, map_file):
    drive = errand(building, SIDE, 0, route=THERE_AND_BACK[:620])
    drive.steps[280:300, 1] += 0.04
    outcome = localize(drive, map_file)
    assert outcome.errors[-1] < 0.3
    assert "field_changed" not in outcome.localizer.assessment().explanations
