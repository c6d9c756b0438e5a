"""Limits on the figures of evaluation/recordings.py, and the recordings that have no truth."""

from itertools import islice

import numpy as np
import pytest
from helpers import summary

from estimation_nodes import create_estimator
from estimation_nodes.core import Notices
from estimation_nodes.recordings import open_recording
from estimation_nodes.report import TrackReport
from evaluation import recordings


@pytest.mark.parametrize("name", recordings.ROBOT_RUNS)
def test_robot_runs_revisit_their_checkpoints(tmp_path, data, name):
    figures = recordings.robot_run(data, tmp_path, name)
    assert figures["smoothed_m"] < 0.06
    assert figures["online_m"] < 0.14
    assert (summary(tmp_path)["verdict"], summary(tmp_path)["findings"]) == ("good", [])


def test_a_clock_that_falls_by_a_day_costs_no_row(tmp_path, fluxnav, data):
    log = data / "robot/office_room_2010-11-23.csv"
    fluxnav("slam", log, "--out", tmp_path)
    times = np.loadtxt(tmp_path / "trajectory.tum")[:, 0]
    assert len(times) == len(np.unique(np.loadtxt(log, delimiter=",", skiprows=1)[:, 0]))
    assert (np.diff(times) > 0).all()
    assert ["clock fell by 86399.8" in warning for warning in summary(tmp_path)["warnings"]] == [
        True
    ]


@pytest.mark.parametrize(("name", "limit"), [("eight", 0.14), ("square", 0.125), ("library", 0.22)])
def test_handheld_walks(tmp_path, data, name, limit):
    draws = (1, 2) if name == "library" else (1,)  # Its draws range from 0.15 to 0.25 m.
    assert recordings.walk(data, tmp_path, name, draws=draws)["error_m"] < limit


def test_a_ship_needs_no_tuning(tmp_path, data):
    assert recordings.ship(data, tmp_path, 1, draws=(1,))["online_m"] < 0.65


def test_a_switched_load_in_a_real_run_is_mended(tmp_path, data):
    assert recordings.mishap(data, tmp_path, "switched_load")["smoothed_m"] < 0.06
    assert summary(tmp_path)["findings"] == ["changing_bias"]


def test_a_robot_is_localized_in_a_map_from_another_day(tmp_path, data):
    figures = recordings.localization(data, tmp_path, "cse_checkpoints_2011-03-30_a")
    assert figures["scatter_m"] < 0.08
    assert figures["tracked_share"] > 0.85


def test_drives_that_only_cross_are_merged(tmp_path, data):
    assert recordings.merge(data, tmp_path, "vicon")["error_m"] < 0.06


def test_a_three_floor_corridor_is_predicted(tmp_path, data):
    figures = recordings.field_map(data, tmp_path, "corridor")
    assert figures["floors"] == 3
    assert figures["error_uT"] < 1.05
    assert figures["in_95_band"] == pytest.approx(0.95, abs=0.04)


@pytest.mark.parametrize("name", recordings.CARS)
def test_the_scale_car(tmp_path, data, name):
    figures = recordings.car(data, tmp_path, name)
    limits = {"missed_share": 0.05, "switches": 1, "error_m": 0.06, "heading_degrees": 8}
    limits |= {"size_m": 0.08, "other_movers": 0.3}
    assert {key: value for key, value in figures.items() if not value < limits[key]} == {}


def test_the_followed_person(data):
    """For the first minute; benchmarks/recordings.py scores all twelve."""
    tracker, report = create_estimator("target_tracker", {"targets": "person"}), TrackReport()
    name = data / "laser/person_following_outdoor_1"
    scans = open_recording(name.with_suffix(".bag"), tracker.inputs, tracker.parameters, Notices())
    for scan in islice(scans, 700):
        for result in tracker.feed(scan):
            report.add(result)
    truth = recordings.numbers(name.with_suffix(".truth.csv"))
    truth = truth[truth[:, 0] <= report.rows[-1, 0]]
    found, figures = recordings.followed(report.rows, truth, gate=0.75)
    assert figures["missed_share"] <= 0.01
    assert figures["switches"] == 0
    assert np.nanmean(np.linalg.norm(found[:, 2:4] - truth[:, 1:3], axis=1)) < 0.09
    assert len(report.confident_rows) < 0.4 * len(report.rows)


def test_a_person_who_shuffles(tmp_path, data):
    figures = recordings.person(data, tmp_path, "slow_person_moa")
    assert figures["missed_share"] <= 0.08
    assert figures["switches"] <= 2


def test_people_in_a_corridor_with_glass_walls(tmp_path, data):
    figures = recordings.corridor(data, tmp_path, "corridor_0")
    assert figures["mota"] >= 0.2
    assert figures["false_tracks"] < 0.15


@pytest.mark.parametrize("name", ["path1", "path2", "path3"])
def test_magnets_beat_a_fit_of_each_frame(tmp_path, data, name):
    figures = recordings.magnet(data, tmp_path, name)
    assert figures["error_mm"] < 0.36
    assert figures["axis_degrees"] < 0.9


@pytest.mark.parametrize("speed", [20, 32, 48, 64])
def test_vehicles_are_found_once_and_turn_round_with_time(tmp_path, data, speed):
    figures = recordings.vehicle(data, tmp_path, speed)
    speeds = [figures.pop(key) for key in ("km_per_h", "reversed_km_per_h")]
    assert speeds == pytest.approx([speed, speed], rel=0.2)
    assert {key: count for key, count in figures.items() if count} == {
        "backward": 1,
        "reversed_forward": 1,
    }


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
