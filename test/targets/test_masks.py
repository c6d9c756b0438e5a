"""What the user rules out: a map, zones, the footprint and sectors."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import write_mcap
from hypothesis import given
from hypothesis import strategies as st
from shapely import Polygon, contains_xy
from tracking_helpers import ROOM, STILL, track

from estimation_nodes import FluxnavError, Transform, create_estimator
from estimation_nodes.core import OccupancyGrid, from_yaw, inside, parse_polygons
from estimation_nodes.scans import write_map_server
from estimation_nodes.simulation import Scenario, box
from estimation_nodes.simulation._laser import Laser

# Crates lie ahead of the robot and to its left. In the map, the one ahead is at (10, 2).
CRATES = [box(0.3, 0.3) + [2, 0], box(0.3, 0.3) + [0, 2]]
SCENE = Scenario([*ROOM, *CRATES], [], STILL, 0.5, [Laser(mount=(0.2, 0, 1.0), upside_down=True)])
LOCALIZED = Transform(990.0, np.array([10.0, 0, 0]), from_yaw(np.pi / 2), "map", "odom")
GRID = OccupancyGrid(1000.0, np.full((3, 3), 100), 0.1, np.array([10.15, 1.85, np.pi / 2]), "map")
ZONES = "[[9.5, 1.5], [10.5, 1.5], [10.5, 2.5], [9.5, 2.5]], [[0, 0], [1, 0], [0, 1]]"


def places(records, **parameters):
    _, results, notices = track(records, **parameters)
    return sorted(np.round(each.pose[:2]).tolist() for each in results[-1].tracks), notices


@pytest.mark.parametrize(
    "mask",
    [
        {"exclusion_zones": ZONES},
        {"footprint": "[[2.5, 0.5], [-0.5, 0.5], [-0.5, -0.5], [2.5, -0.5]]"},
        {"angle_masks": "0.7 to 1.3, 3 to -3"},
    ],
)
def test_a_mask_hides_what_lies_in_it(mask):
    assert places([LOCALIZED, *SCENE], **mask)[0] == [[0, 2]]


def test_a_map_from_a_file_or_a_bag_hides_what_lies_on_it(tmp_path, fluxnav):
    write_map_server(GRID, path := tmp_path / "room.yaml")
    assert places([LOCALIZED, *SCENE], map_file=str(path))[0] == [[0, 2]]
    topics = {OccupancyGrid: "/map", Transform: "/tf"}
    records = [replace(LOCALIZED, stamp=1000.0), GRID, *SCENE]
    bag = write_mcap(
        tmp_path / "bag",
        records,
        lambda r: "/tf_static" if getattr(r, "static", False) else topics.get(type(r), "/scan"),
    )
    for options, count in (((), 2), (("-p", "map_topic=map"), 1)):
        fluxnav("track", bag, "--out", tmp_path / "out", *options)
        rows = np.loadtxt(tmp_path / "out/tracks.csv", delimiter=",", skiprows=1)
        assert len(set(rows[:, 1])) == count


def test_a_mask_that_cannot_be_placed_is_named_and_tracking_goes_on():
    found, notices = places([GRID, replace(GRID, resolution=0.0), *SCENE], exclusion_zones=ZONES)
    assert found == [[0, 2], [2, 0]]
    assert "no transform connects 'map'" in notices["mask_map"]
    assert "map_frame" in notices["mask_exclusion_zones"]
    assert "resolution" in notices["bad_map"]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"footprint": "[[0, 0], [1, 1]]"}, "three or more corners"),
        ({"footprint": "[[0, 0], [1, 1], [2, 2]]"}, "one line"),
        ({"footprint": ZONES}, "single polygon"),
        ({"exclusion_zones": [[[0, 0], [1, 0], [0, 1]]]}, "in quotes"),
        ({"exclusion_zones": "[[0, 0], [1,5, 0], [0, 1], [1, 1]]"}, "corners in metres"),
        ({"exclusion_zones": "[[0, 0], [nan, 0], [0, 1]]"}, "corners in metres"),
        ({"angle_masks": "30 to 60"}, "radians"),
        ({"map_file": "absent.yaml"}, "absent.yaml"),
        ({"map_file": "a.yaml", "map_topic": "map"}, "not both"),
    ],
)
def test_a_wrong_mask_is_refused(parameters, message):
    with pytest.raises(FluxnavError, match=message):
        create_estimator("target_tracker", parameters)


@pytest.mark.parametrize("form", ["{0}, {0}", "[ {0},\n {0} ]", "{0}; {0}", "{0}{0}"])
def test_zones_may_be_listed_in_several_ways(form):
    found = parse_polygons("zones", form.format("[ [0, 0], [1e1, \u22121], [0.5,2], ]"))
    assert [each.tolist() for each in found] == [[[0, 0], [10, -1], [0.5, 2]]] * 2


@given(st.integers(0, 1000))
def test_points_in_a_polygon_agree_with_shapely(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0.2, 1, 9) * np.exp(1j * np.linspace(0, 6, 9) * rng.choice([-1, 1]))
    polygon, points = np.column_stack([corners.real, corners.imag]), rng.uniform(-1, 1, (50, 2))
    assert (inside(polygon, points) == contains_xy(Polygon(polygon), *points.T)).all()
