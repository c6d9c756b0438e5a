"""Taking readings into a map. The field is that of dipoles, and the poses are true."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import FORMATS, assert_holds_version_1

from estimation_nodes.core import travelled
from estimation_nodes.field import (
    FieldModel,
    GpMap,
    absorb,
    change_findings,
    match_sensor,
)
from estimation_nodes.maps import Map, load_map, save_map
from estimation_nodes.simulation import Building
from estimation_nodes.simulation._routes import sweep

LANES = sweep(40, 5, 0.5)[::3] * [1, 1, 0]
BUILDING = Building.around(LANES, np.random.default_rng(0))
SHELF = replace(
    BUILDING,
    sources=np.vstack([BUILDING.sources, [1.5, 2.5, -0.6]]),
    moments=np.vstack([BUILDING.moments, [0, 0, 9]]),
)
MODEL = FieldModel(variances=(0.01, 0.5, 6.0, 3.0), pass_variance=0.02, noise_variance=0.04)


def lap(seed, building=BUILDING):
    rng = np.random.default_rng(seed)
    places = LANES + rng.normal(0, 0.03, 3) * [1, 1, 0]
    readings = 1e6 * building.field(places) + rng.normal(0, 0.2, places.shape)
    mean = readings.mean(0)
    return GpMap(places, readings, travelled(places), np.zeros(len(places)), mean, MODEL, True)


def after(*laps):
    gp_map = None
    for each in laps:
        gp_map = absorb(gp_map, each)
    return gp_map


def error(gp_map, building=BUILDING):
    return np.sqrt(np.mean((gp_map.readings - 1e6 * building.field(gp_map.positions)) ** 2))


def test_known_ground_improves_the_map_without_growing_it():
    first, tenth = after(lap(0)), after(*map(lap, range(10)))
    assert len(tenth.positions) == len(first.positions) > 0.9 * len(LANES)
    assert error(tenth) < 0.5 * error(first)
    assert not change_findings(tenth)


def test_what_stays_replaces_the_map_and_is_reported():
    before = after(*map(lap, range(5)))
    gp_map = after(before, *(lap(seed, SHELF) for seed in (5, 6, 7)))
    assert error(before, SHELF) > 0.5
    assert error(gp_map, SHELF) < 0.2
    (finding,) = change_findings(gp_map)
    place = map(float, re.search(r"x (\S+), y (\S+),", finding.text).groups())
    assert list(place) == pytest.approx([1.5, 2.5], abs=0.25)


def test_what_passes_by_leaves_no_trace():
    gp_map = after(*map(lap, range(5)), lap(5, SHELF))
    assert error(gp_map) < 0.15
    assert not change_findings(absorb(gp_map, lap(6)))


def test_misplaced_passes_change_nothing():
    before = after(lap(0), lap(1))
    wrong = [replace(lap(seed), positions=LANES[:, [1, 0, 2]]) for seed in (2, 3)]
    assert error(after(before, *wrong)) < 1.1 * error(before)


def test_another_sensors_gain_and_bias_do_not_enter_the_map():
    other = [replace(each, readings=1.06 * each.readings + [0, 0, 3]) for each in map(lap, (1, 2))]
    assert error(after(lap(0), *other)) < 0.17
    assert match_sensor(other[0].readings, lap(1).readings, MODEL).gain == pytest.approx(
        1 / 1.06, abs=0.01
    )


def test_a_contradiction_is_remembered_in_the_file(tmp_path):
    save_map(Map.of_field(after(lap(0), lap(1), lap(2, SHELF)), "map"), tmp_path / "map.npz")
    assert change_findings(absorb(load_map(tmp_path / "map.npz").gp_map, lap(3, SHELF)))


def test_maps_with_and_without_upkeep_open_whole(tmp_path):
    kept = load_map(FORMATS / "map_v1_upkeep.npz")
    save_map(kept, tmp_path / "copy.npz")
    assert {"passes", "rivals", "last_pose"} < set(np.load(FORMATS / "map_v1_upkeep.npz"))
    assert_holds_version_1(tmp_path / "copy.npz", FORMATS / "map_v1_upkeep.npz")
    plain = load_map(FORMATS / "map_v1.npz").gp_map
    twice = absorb(plain, plain)
    assert twice.predict(plain.positions)[0] == pytest.approx(plain.readings, abs=0.6)
    assert twice.upkeep["passes"].min() >= 2
