"""The shortcuts that make a large map quick must not change what it says."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_nodes.core import travelled
from estimation_nodes.field import FieldModel, GpMap, _raster, rasterize
from evaluation.warehouse import survey, warehouse


@pytest.fixture(scope="module")
def gp_map():
    places, readings = survey(warehouse(22, 0), 22)
    model = FieldModel(variances=(0.01, 0.1, 5.0, 1.0), pass_variance=0.01, noise_variance=0.02)
    along, sound = travelled(places), np.zeros(len(places))
    return GpMap(places, readings, along, sound, readings.mean(0), model, True, "map")


def test_a_plane_is_solved_in_parts_to_the_same_result(gp_map):
    points, level = np.array([[3.2, 4.4, 0.1], [-1.5, 7.0, 0.1]]), np.array([4.0, 9.0, 1.0])
    in_space = replace(gp_map, planar=False).predict(points, level)
    # In space the tile's centre is at another height, which picks slightly other readings.
    for found, expected in zip(gp_map.predict(points, level), in_space, strict=True):
        assert found == pytest.approx(expected, rel=0.05, abs=0.05)
    whole = gp_map.model.covariance(points, gp_map.positions[:5])
    horizontal, vertical = gp_map.model.blocks(points, gp_map.positions[:5], planar=True)
    assert horizontal == pytest.approx(whole[:4, :10])
    assert vertical == pytest.approx(whole[4:, 10:])


def test_a_large_floor_is_drawn_coarser_but_true(gp_map, monkeypatch):
    monkeypatch.setattr(_raster, "_MOST_SHOWN", 10_000)
    raster = rasterize(gp_map, 0.1, 0.05)
    rows, columns = np.nonzero(np.isfinite(raster.deviation))
    assert 5_000 < len(rows) < 12_000
    some = rows[::200], columns[::200]
    exact = gp_map.predict(np.pad(raster.centres(*some), ((0, 0), (0, 1))))[0]
    assert np.sqrt(np.mean((raster.field[some] - exact) ** 2)) < 0.25


def test_a_window_is_drawn_in_full_detail(gp_map):
    raster = rasterize(gp_map, 0.1, 0.1, np.array([[4, 4], [6, 6]]))
    assert raster.resolution == 0.1
    assert max(raster.deviation.shape) < 40
