"""`fluxnav check`, and the verdicts of `slam` and `localize`."""

import numpy as np
import pytest
from helpers import FORMATS, drive_rows, summary, write_csv

from estimation_nodes.core import between, rotate
from estimation_nodes.simulation import MISHAPS
from evaluation.mishaps import outing

FIELD = np.s_[:, 4:]


def rows_with(mishap="healthy"):
    return drive_rows(MISHAPS[mishap](outing(0, 25.0)).drive)


def changed(where, change):
    rows = rows_with()
    rows[where] = change(rows[where])
    return rows


@pytest.fixture
def check(tmp_path, fluxnav):
    def run(rows):
        printed = fluxnav("check", write_csv(tmp_path / "log.csv", rows), "--out", tmp_path).out
        return printed, summary(tmp_path)

    return run


def test_a_sound_robot_is_ready(check):
    printed, told = check(rows_with())
    assert printed.startswith("Verdict: good. The robot is ready.")
    assert set(told["figures"]["checks"].values()) == {"ok"}
    assert "New readings at 10.0 Hz" in printed


def noisy(field):
    return field + np.random.default_rng(0).normal(0, 1.2, field.shape)


FAULTS = {
    "rates": (lambda: rows_with()[::3], "10 Hz or more"),
    "units": (lambda: changed(FIELD, lambda field: 6 * field), "field_scale"),
    "axes": (lambda: changed(FIELD, lambda field: field * [1, -1, -1]), "x,-y,-z"),
    "noise": (lambda: changed(FIELD, noisy), "average more"),
    "bias": (lambda: changed(FIELD, lambda field: field + [35, 20, 0]), "calibrate magnetometer"),
    "stamps": (lambda: changed(FIELD, lambda field: np.roll(field, 2, axis=0)), "late"),
    "motors": (lambda: rows_with("motors"), "away from motors"),
    "sensor": (lambda: rows_with("frozen"), "cable"),
    "odometry": (lambda: rows_with("glitch"), "jumped"),
    "motion": (lambda: rows_with()[:60], "a minute of driving"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_is_named_with_its_remedy(check, name):
    make, remedy = FAULTS[name]
    printed, told = check(make())
    assert told["verdict"] != "good"
    assert remedy in told["explanations"][name]
    assert f"  {name:9}{told['figures']['checks'][name]}" in printed


def test_an_even_field_is_not_fit_to_navigate_by(check):
    rows, truth = rows_with(), MISHAPS["healthy"](outing(0, 25.0)).drive.truth
    rows[FIELD] = rotate(-truth[:, 2], np.array([18.0, 0, -45]))
    rows[FIELD] += np.random.default_rng(0).normal(0, 0.15, rows[FIELD].shape)
    _, told = check(rows)
    assert (told["verdict"], told["figures"]["checks"]["field"]) == ("bad", "bad")


def test_a_reset_after_a_silence_is_not_taken_for_driving_back(tmp_path, fluxnav, drive):
    rows = drive_rows(drive)[:300]
    back = np.argmax(rows[:, 1] > 3)
    rows[back:, 0] += 3
    rows[back:, 1:4] = between(rows[back, 1:4], rows[back:, 1:4])
    printed = fluxnav("slam", write_csv(tmp_path / "log.csv", rows), "--out", tmp_path).out
    assert np.loadtxt(tmp_path / "trajectory.tum")[-1, 1:3] == pytest.approx(
        drive.truth[299, :2], abs=0.4
    )
    told = summary(tmp_path)
    assert "odometry_reset" in told["findings"]
    assert printed.startswith(f"Verdict: {told['verdict']}.")
    report = (tmp_path / "report.html").read_text()
    assert report.index("started over at zero") < report.index("data:image/png")


def test_localizing_in_the_wrong_map_is_bad_and_still_succeeds(tmp_path, fluxnav, drive):
    log = write_csv(tmp_path / "log.csv", drive_rows(drive)[:400])
    printed = fluxnav("localize", log, "--map", FORMATS / "map_v1.npz", "--out", tmp_path).out
    assert printed.startswith("Verdict: bad.")
    assert "not_in_map" in summary(tmp_path)["findings"]
