"""The figures that the docs give for real laser recordings."""

import numpy as np
import pytest
from helpers import summary

from estimation_nodes.core._geometry import wrap


def matched(folder, truth_file, gate):
    """The labels, the track nearest to each (NaN if none is within `gate`), and all rows."""
    rows, truth = (
        np.loadtxt(path, delimiter=",", skiprows=1) for path in (folder / "tracks.csv", truth_file)
    )
    found, held = np.full((len(truth), rows.shape[1]), np.nan), None
    for index, label in enumerate(truth):
        now = rows[slice(*np.searchsorted(rows[:, 0], label[0] + np.array([-1e-3, 1e-3])))]
        gaps = np.linalg.norm(now[:, 2:4] - label[1:3], axis=1)
        if (gaps < gate).any():
            found[index] = now[np.argmin(np.where(gaps < gate, gaps - (now[:, 1] == held), np.inf))]
            held = found[index, 1]
    return truth, found, rows


@pytest.mark.parametrize("name", ["overtakes", "overtake_red", "parallel"])
def test_the_scale_car(tmp_path, fluxnav, data, name):
    mount = "--static-tf", "ego_pose", "laser", -0.12, 0, 0, 0, 0, 0
    fluxnav(
        "track", data / f"laser/{name}.bag", "--out", tmp_path, "--preset", "small_vehicles", *mount
    )
    truth, found, rows = matched(tmp_path, data / f"laser/{name}.truth.csv", gate=0.3)
    seen = np.isfinite(found[:, 0])
    assert seen.mean() > 0.95
    (identity,) = set(found[seen, 1])
    assert np.sqrt(np.nanmean(((found[:, 2:4] - truth[:, 1:3]) ** 2).sum(1))) < 0.06
    assert np.sqrt(np.nanmean(wrap(found[:, 4] - truth[:, 3])[25:] ** 2)) < np.radians(8)
    assert np.nanmedian(found[len(found) // 2 :, 7:9], axis=0) == pytest.approx(
        [0.45, 0.2], abs=0.08
    )
    assert rows[rows[:, 1] != identity, -1].sum() < 0.3 * len(truth)


def test_the_followed_person(tmp_path, fluxnav, data):
    run = data / "laser/person_following_outdoor_1"
    fluxnav("track", f"{run}.bag", "--out", tmp_path, "--preset", "people")
    truth, found, _ = matched(tmp_path, f"{run}.truth.csv", gate=0.75)
    seen = np.isfinite(found[:, 0])
    assert seen.mean() >= 0.99
    assert np.count_nonzero(np.diff(found[seen, 1])) <= 5
    assert np.nanmean(np.linalg.norm(found[:, 2:4] - truth[:, 1:3], axis=1)) < 0.09


FRONT = "--static-tf", "base", "front_scanner", 0.23565, -0.0005, 0, 0, 0, 0
REAR = "--static-tf", "base", "rear_scanner", -0.23832, 0.00542, 0, 0, 0, 3.14159


@pytest.mark.parametrize(
    ("name", "arguments", "scans", "movers"),
    [
        ("people_walk", (), 257, (0.5, 1.2)),
        ("people_crowd", (), 467, (1.5, 3.5)),
        ("turtlebot4", (), 355, (0, 0.6)),
        ("two_lasers.bag", (*FRONT, *REAR), 661, (0.4, 1.2)),
    ],
)
def test_recordings_without_truth_give_a_plausible_number_of_movers(
    tmp_path, fluxnav, data, name, arguments, scans, movers
):
    fluxnav("track", data / "laser" / name, "--out", tmp_path, *arguments)
    figures = summary(tmp_path)["figures"]
    assert figures["scans"] >= scans
    assert movers[0] <= figures["movers_per_scan"] <= movers[1]
