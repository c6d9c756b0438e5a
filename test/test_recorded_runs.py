"""The figures that the docs give for real recordings."""

import numpy as np
import pytest
from helpers import checkpoint_scatter, summary

from estimation_nodes import FieldMap
from estimation_nodes.core._geometry import aligned_error


@pytest.mark.parametrize(
    "name",
    ["cse_checkpoints_2011-03-27", "cse_checkpoints_2011-03-30_a", "discus_checkpoints_2011-03-23"],
)
def test_robot_runs_revisit_their_checkpoints(tmp_path, fluxnav, data, name):
    fluxnav("slam", data / f"robot/{name}.csv", "--out", tmp_path)
    checkpoints = data / f"robot/{name}.checkpoints.csv"
    assert checkpoint_scatter(tmp_path / "trajectory.tum", checkpoints) < 0.06
    assert checkpoint_scatter(tmp_path / "online.tum", checkpoints) < 0.2


def test_a_clock_that_falls_by_a_day_costs_no_row(tmp_path, fluxnav, data):
    log = data / "robot/office_room_2010-11-23.csv"
    fluxnav("slam", log, "--out", tmp_path)
    times = np.loadtxt(tmp_path / "trajectory.tum")[:, 0]
    assert len(times) == len(np.unique(np.loadtxt(log, delimiter=",", skiprows=1)[:, 0]))
    assert (np.diff(times) > 0).all()
    assert ["clock fell by 86399.8" in warning for warning in summary(tmp_path)["warnings"]] == [
        True
    ]


@pytest.mark.parametrize(
    ("name", "limit"), [("eight", 0.141), ("square", 0.095), ("library", 0.165), ("mall", 1.228)]
)
def test_handheld_walks(tmp_path, fluxnav, data, name, limit):
    fluxnav("slam", data / f"handheld/{name}.csv", "--out", tmp_path, "--preset", "handheld")
    truth = np.loadtxt(data / f"handheld/{name}.truth.csv", delimiter=",", skiprows=1)
    assert aligned_error(np.loadtxt(tmp_path / "trajectory.tum")[:, 1:3], truth[:, 1:3]) < limit


def test_a_robot_is_localized_in_a_map_from_another_day(tmp_path, fluxnav, data):
    fluxnav("slam", data / "robot/cse_lobby_2011-03-27.csv", "--out", tmp_path / "map")
    run = data / "robot/cse_checkpoints_2011-03-30_a"
    fluxnav("localize", f"{run}.csv", "--map", tmp_path / "map/map.npz", "--out", tmp_path)
    assert checkpoint_scatter(tmp_path / "online.tum", f"{run}.checkpoints.csv", after=120) < 0.08
    assert summary(tmp_path)["figures"]["tracked_share"] > 0.85


def test_a_three_floor_corridor_is_predicted(tmp_path, fluxnav, data):
    fluxnav("map", data / "field/corridor_train.csv", "--out", tmp_path)
    assert len(summary(tmp_path)["figures"]["floor_heights_m"]) == 3
    held_out = np.loadtxt(data / "field/corridor_test.csv", delimiter=",", skiprows=1)
    field, deviation = FieldMap.load(tmp_path / "map.npz").predict(held_out[:, :3])
    errors = 1e6 * field - held_out[:, 3:]
    assert np.sqrt(np.mean(errors**2)) < 1.05
    assert np.mean(np.abs(errors) < 1.96e6 * deviation) == pytest.approx(0.95, abs=0.04)
