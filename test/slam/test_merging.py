"""`fluxnav slam A B C`."""

import numpy as np
import pytest
from helpers import FORMATS, drive_rows, summary, write_csv
from scipy.spatial import cKDTree

from estimation_nodes.core import aligned_error
from estimation_nodes.maps import load_map
from estimation_nodes.simulation import Building, Robot, simulate
from estimation_nodes.simulation._routes import route_through, sweep

ROUTES = (
    sweep(30, 5, 0.6),
    route_through([(11, 6), (6, 6), (9, 3), (6, 1), (10, 1), (10, 5)]),  # meets only the third
    route_through([(0.5, 0.3), (4, 2.5), (1, 2), (5, 0.5), (10, 1), (10, 5), (6, 6), (9, 3)]),
)
ROBOTS = (
    Robot(),
    Robot(bias=(-9e-6, 4e-6, 12e-6), drift_per_metre=-0.02),
    Robot(bias=(0, 8e-6, -5e-6)),
)


@pytest.fixture(scope="module")
def drives():
    rng = np.random.default_rng(1)
    building = Building.around(np.vstack(ROUTES), rng)
    found = [robot.drive(route, building, rng) for robot, route in zip(ROBOTS, ROUTES, strict=True)]
    found[2].readings[:] *= 1.05
    return building, found


@pytest.fixture
def logs(tmp_path, drives):
    return [write_csv(tmp_path / f"{n}.csv", drive_rows(d)) for n, d in enumerate(drives[1], 1)]


def path(folder, name):
    return np.loadtxt(folder / f"trajectory.{name}.tum")[:, 1:3]


def test_drives_are_merged_through_each_other_and_a_stranger_is_named(tmp_path, fluxnav, logs):
    stranger = write_csv(tmp_path / "stranger.csv", drive_rows(simulate(ROUTES[0][:400], seed=7)))
    fluxnav("slam", *logs, stranger, "--out", out := tmp_path / "out")
    found = np.vstack([path(out, number) for number in (1, 2, 3)])
    truth = np.vstack(ROUTES)[:, :2]
    assert aligned_error(found, truth) < 0.3  # the third links the two rooms by odometry alone
    first, second = cKDTree(truth).query_pairs(0.02, output_type="ndarray").T
    is_revisit = second - first > 100
    assert np.linalg.norm((found[first] - found[second])[is_revisit], axis=1).mean() < 0.08
    assert np.linalg.norm(path(out, 1) - ROUTES[0][:, :2], axis=1).max() < 0.5  # the first's frame
    told = summary(out)
    assert (told["verdict"], told["figures"]["left_out"]) == ("doubtful", [str(stranger)])
    assert "stranger.csv" in told["explanations"]["not_in_map"]
    assert not (out / "trajectory.4.tum").exists()
    assert len(path(out, "4.apart1")) == 400
    assert np.ptp(load_map(out / "map.npz").gp_map.positions[:, 0]) > 10
    assert np.ptp(load_map(out / "map.apart1.npz").gp_map.positions[:, 0]) < 7


def test_a_saved_map_merges_and_lends_its_frame(tmp_path, fluxnav, logs):
    fluxnav("slam", logs[2], "--out", tmp_path / "third")
    stored = np.load(tmp_path / "third/map.npz")
    released = np.load(FORMATS / "map_v1.npz")
    as_released = {key: stored.get(f"magnetic/{key}", released[key]) for key in released}
    np.savez(tmp_path / "old.npz", **as_released)
    fluxnav("slam", *logs[:2], "--map", tmp_path / "old.npz", "--out", out := tmp_path / "out")
    third = np.loadtxt(tmp_path / "third/trajectory.tum")[:, 1:3]
    found = np.vstack([path(out, 1), path(out, 2), third])
    assert aligned_error(found, np.vstack(ROUTES)[:, :2]) < 0.2


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["1.csv", "1.csv"], "given twice"),
        (["1.csv", "absent.csv"], "absent.csv: it does not exist"),
        (["1.csv", "2.csv", "--bag"], "--bag takes one input"),
        ([FORMATS / "map_v1.npz"], "give a recording or a map to merge it with"),
    ],
)
def test_mistakes_are_named_before_any_work(tmp_path, monkeypatch, fluxnav, logs, words, said):
    monkeypatch.chdir(tmp_path)
    assert said in fluxnav("slam", *words, "--out", "out", code=1).err
    assert not (tmp_path / "out").exists()
