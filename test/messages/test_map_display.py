"""The map as rviz gets it, read back as rviz would read it."""

import re

import numpy as np
import pytest
import yaml
from helpers import ROOT

from estimation_nodes.core import Occupancy
from estimation_nodes.field import Raster
from estimation_nodes.messages import CLOUD, GRID, MAP_TOPICS, MARKERS, map_messages
from estimation_nodes.messages._heat_map import SQUARE

POINT = np.dtype([("xyz", "<f4", 3), ("bgr", "u1", 3), ("unused", "u1")])


def raster(strength, resolution=0.1, corner=(0.0, 0.0)):
    field = strength[..., None] * np.array([0.6, 0.0, -0.8])
    return Raster(np.array([*corner, 0.25]), resolution, field, 0.3 + 0 * strength)


def slope_with_hot_spots():
    """From 45 to 50 µT along x, with 500 µT on a twentieth of the floor."""
    strength = np.tile(np.linspace(45, 50, 100), (60, 1))
    strength[:10, :30] = 500
    return strength


def squares(messages):
    """Their places, and their red, green and blue."""
    cloud = np.frombuffer(messages["magnetic_map/heat_map"].fields["data"], POINT)
    return cloud["xyz"], cloud["bgr"][:, ::-1] / 255


def lightness(rgb):
    """CIE L*."""
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    return 116 * np.cbrt(linear @ [0.2126, 0.7152, 0.0722]) - 16


def legend(messages):
    """The strength's bar, and the x and y of each of its labels."""
    markers = messages["magnetic_map/legend"].fields["markers"]
    bar, *labels = (marker for marker in markers if marker["ns"] == "strength")
    places = ([label["pose"]["position"][axis] for axis in "xy"] for label in labels)
    return bar, dict(zip((label["text"] for label in labels), places, strict=True))


def test_stronger_is_evenly_lighter_in_spite_of_hot_spots():
    places, colours = squares(map_messages(raster(slope_with_hot_spots()), 1.0, "map"))
    along = lightness(colours[np.isclose(places[:, 1], 3.05)])
    assert along[-1] - along[0] > 60
    steps = np.diff(along[::11])
    assert 0.7 * steps.mean() < steps.min() < steps.max() < 1.3 * steps.mean()
    assert lightness(colours[0]) > along[-1]
    assert places[:, 2].max() < 0  # under the path and the scan, though the sensor rides higher


def test_the_legend_tells_the_value_of_each_colour():
    messages = map_messages(raster(strength := slope_with_hot_spots()), 1.0, "map")
    (bar, labels), (_, colours) = legend(messages), squares(messages)
    assert labels["weak"][0] < labels["strong"][0]
    stops = np.array([point["x"] for point in bar["points"]]) + bar["pose"]["position"]["x"]
    shades = lightness(np.array([[each[part] for part in "rgb"] for each in bar["colors"]]))
    ticks = {float(text): x for text, (x, _) in labels.items() if re.fullmatch(r"[\d.]+", text)}
    assert len(ticks) == 5
    for value, x in ticks.items():
        on_bar = np.interp(x, np.sort(stops), shades[np.argsort(stops)])
        on_map = lightness(colours[np.argmin(np.abs(strength - value))])
        assert on_map == pytest.approx(on_bar, abs=2)


@pytest.mark.parametrize(("corner", "is_above"), [((0, -3), False), ((5, -30), True)])
def test_the_legend_is_beside_the_walls_on_the_side_that_is_in_view(corner, is_above):
    hits = np.pad(np.zeros((98, 138)), 1, constant_values=5)
    floor = Occupancy(np.subtract(corner, 2.0), 0.1, hits, 5 - hits, np.zeros((100, 140, 2)))
    messages = map_messages(raster(slope_with_hot_spots(), corner=corner), 1.0, "map", floor)
    x, y = (np.array(list(legend(messages)[1].values())) - floor.corner).T
    assert 0 < x.min() < x.max() < 14
    assert np.all((y > 10) & (y < 13) if is_above else (y > -3) & (y < 0))
    assert messages["magnetic_map/walls"].fields["width"] == np.count_nonzero(hits)


@pytest.mark.parametrize("resolution", [0.05, 0.15, 0.5])
def test_squares_cover_the_known_cells_and_a_uniform_field_has_one_colour(resolution):
    strength = np.full((8, 8), 48.3)
    strength[:, 4:] = np.nan
    places, colours = squares(map_messages(raster(strength, resolution), 1.0, "map"))
    columns = np.unique(places[:, 0])
    assert np.diff([0, *columns, 4 * resolution]).max() < 1.001 * SQUARE
    assert columns[-1] < 4 * resolution
    assert len(np.unique(colours, axis=0)) == 1


def test_a_vast_map_makes_a_bounded_message():
    messages = map_messages(raster(np.full((300, 300), 50.0), resolution=2.0), 1.0, "map")
    assert len(messages["magnetic_map/heat_map"].fields["data"]) <= 4e6


@pytest.mark.parametrize("name", ["slam", "localization", "robot"])
def test_a_layout_shows_the_heat_map_with_its_legend_and_the_walls(name):
    layout = yaml.safe_load((ROOT / f"config/{name}.rviz").read_text())["Visualization Manager"]
    kinds = {"Map": GRID, "MarkerArray": MARKERS, "PointCloud2": CLOUD}
    shown = set()
    for display in layout["Displays"]:
        if (topic := display.get("Topic", {}).get("Value", "")).startswith("magnetic_map"):
            assert kinds[display["Class"].partition("/")[2]] == MAP_TOPICS[topic]
            assert display["Topic"]["Durability Policy"] == "Transient Local"
            if topic.endswith("heat_map"):
                assert SQUARE <= display["Size (m)"] < 1.1 * SQUARE
            shown |= {topic.removeprefix("magnetic_map/")} if display["Enabled"] else set()
    assert shown >= {"heat_map", "legend", "walls"}
