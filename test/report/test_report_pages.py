"""What a report says, in which order, and how large it gets."""

import math
import re
from dataclasses import replace
from functools import partial
from html import escape, unescape

import numpy as np
import pytest
from report_samples import HOSTILE, hall_drive, walker, written

from estimation_nodes.core import Assessment, Finding, Verdict
from estimation_nodes.report import (
    TrackReport,
    main_figures,
    render_merge,
    render_slam,
    render_tracks,
    result_sentence,
)
from estimation_nodes.report._numbers import with_deviation
from estimation_nodes.report._thinning import thinned_path, thinned_scan
from estimation_nodes.targets import Tracks


def cells(text):
    rows = re.findall("<tr>(.*?)</tr>", text)
    return [[unescape(cell) for cell in re.findall("<t[dh]>(.*?)</t", row)] for row in rows]


@pytest.mark.parametrize(
    ("key", "value", "name", "text"),
    [
        ("distance_m", 372.0265, "Distance travelled", "372 m"),
        ("duration_s", 3419.865, "Duration", "57 min"),
        ("duration_s", 7199.0, "Duration", "2 h 0 min"),
        ("duration_s", 179.7, "Duration", "3 min 0 s"),
        ("mean_error_m", 0.02345, "Mean error", "2.3 cm"),
        ("goal_errors_m", [0.0312, 0.0049], "Distances from the goals", "3.1, 0.5 cm"),
        ("tracked_share", 0.99996, "Part of the run tracked", "99.9 %"),
        ("tracked_share", 1.0, "Part of the run tracked", "100 %"),
        ("odometry_scale", 1.00412, "Scale of odometry's distances", "1.004"),
        ("error_0.5_s_ahead_m", 1.234, "Mean error 0.5 s ahead", "1.23 m"),
        ("found_after_s", None, "Found after", "-"),
        ("mean_error_m", math.nan, "Mean error", "-"),
        ("scans", 1234567, "Scans", "1234567"),
        ("a_plugins_own_uT", np.array([12.345, -1e-9]), "A plugins own", "12.3, 0 µT"),
        ("in_tesla", 4.5678e-5, "In tesla", "4.57e-05"),
    ],
)
def test_figures_are_rounded_and_plainly_named(key, value, name, text):
    assert main_figures({key: value}) == [(name, text)]


def test_an_estimate_has_the_decimals_that_its_deviation_warrants():
    assert with_deviation([3.01234, -2e-4], [0.12345, 0.0]) == ("3.01, 0.00", "0.12, 0.00")
    assert with_deviation(0.0, 0.0) == ("0", "-")


@pytest.mark.parametrize(
    ("figures", "sentence"),
    [
        ({"found_after_s": None, "tracked_share": 0.0}, "The robot was never found in the map."),
        ({"found_after_s": 0.0, "tracked_share": 0.5}, "began at once and covered 50 % of"),
        ({"vehicles": 3, "wrong_way": 1}, "3 vehicles passed, 1 of them the wrong way."),
        ({"vehicles": 0, "wrong_way": 0}, "No vehicle was detected."),
        ({"frames": 9, "tracked_percent": 0.0}, "No magnet was found in 9 frames."),
        ({"residual_percent": 1.0, "axes": "mirrored"}, "but the sensor's axes are mirrored."),
        ({"positions": 5, "targets": 1, "vehicles": 2, "wrong_way": 0}, "no prediction could be"),
        ({"merged": 2, "left_out": ["c.csv"]}, "holds 2 inputs, and leaves out 1"),
    ],
)
def test_the_sentence_does_not_hide_a_failure(figures, sentence):
    assert sentence in result_sentence(figures)


def test_the_verdict_and_a_picture_come_first_and_the_internals_last(tmp_path):
    finding = Finding("frozen_sensor", "It froze.", Verdict.DOUBTFUL)
    figures = {"pass_noise_uT": 0.2, "duration_s": 40.0, "distance_m": 20.0, "loop_closures": 1}
    render = partial(render_slam, report=hall_drive())
    path = written(tmp_path / "r.html", render, Assessment((finding,)), figures, ["Late."], ["Uh."])
    order = (
        "Verdict: doubtful.|Travelled 20 m in 40 s and closed 1 loop. Mind the warning below.|"
        "It froze.|<svg|Late.|Distance travelled|What SLAM corrected|3.01, -2.00|Uh.|"
        "<h2>Internals|Difference between passes|0.123456"
    )
    places = [path.read_text().index(part) for part in order.split("|")]
    assert places == sorted(places)


def test_figures_by_sensor_are_a_table(tmp_path):
    sensors = {
        "left": {"bias_uT": [1.2345, -20.04, 0.0], "gain": 1.01234, "used_share": 0.987654},
        HOSTILE: {"rpy_deg": [0.5, -1.26, 90.0], "delay_s": 0.0123, "gain": [1.0, 0.99812]},
    }
    text = written(tmp_path / "r.html", lambda _: None, figures={"sensors": sensors}).read_text()
    assert cells(text)[:3] == [
        ["Name", "Bias", "Gain", "Readings used", "Roll, pitch, yaw", "Delay"],
        ["left", "1.2, -20, 0 µT", "1.012", "98.8 %", "-", "-"],
        [HOSTILE, "-", "1, 0.998", "-", "0.5, -1.3, 90°", "12 ms"],
    ]


def test_a_users_text_stays_text(tmp_path):
    drive = hall_drive()

    def render(page):
        render_merge(page, {HOSTILE: drive.online}, drive.raster, (), None)
        page.call("void", HOSTILE)

    figures = {HOSTILE: HOSTILE, "checks": {HOSTILE: HOSTILE}, f"{HOSTILE}s": {HOSTILE: HOSTILE}}
    assessment = Assessment((Finding(HOSTILE, HOSTILE),), HOSTILE)
    path = written(tmp_path / "r.html", render, assessment, figures, [HOSTILE], [HOSTILE], HOSTILE)
    assert "<img" not in path.read_text()
    assert path.read_text().count("</script>") == 1
    assert f"</i>{escape(HOSTILE)}</label>" in path.read_text()


def test_guesses_at_the_rim_of_a_map_do_not_flatten_its_colours(tmp_path):
    drive = hall_drive()
    drive.raster.field[:4, :, 0], drive.raster.deviation[:4] = 500, 5
    text = written(tmp_path / "r.html", partial(render_slam, report=drive)).read_text()
    assert re.search("Field strength: ≤ 40<i [^>]*></i>≥ 60 µT", text)


def test_a_drive_of_an_hour_makes_a_small_report(tmp_path):
    render = partial(render_slam, report=hall_drive(3600, 50))
    assert written(tmp_path / "r.html", render).stat().st_size < 1e6


def test_a_long_crowded_run_makes_a_bounded_report(tmp_path, monkeypatch):
    monkeypatch.setattr("estimation_nodes.report._track_log._MOST_FRAMES", 200)
    monkeypatch.setattr("estimation_nodes.report._tracks._MOST_BYTES", 100_000)
    rng, run = np.random.default_rng(0), TrackReport()
    for scan in range(400):
        tracks = [walker(scan + n, rng.normal(0, 5, 2), [1, 0]) for n in range(3)]
        run.add(Tracks(scan, "odom", tracks, rng.normal(0, 30, (1080, 2)), np.zeros(2)))
    text = written(tmp_path / "r.html", partial(render_tracks, report=run)).read_text()
    assert len(text) < 250_000
    assert re.search(r"holds \d\d of the 400 scans", text)
    assert "These are the 300 longest" in text


def test_thinning_keeps_breaks_corners_of_jumps_and_far_legs():
    line = np.column_stack([np.linspace(0, 100, 10_001), np.zeros(10_001)])
    line[5000] = np.nan
    kept, begins = thinned_path(line, 100)
    assert len(kept) <= 104
    assert kept[begins, 0] == pytest.approx([0, 50.01])
    assert kept[np.roll(begins, -1), 0] == pytest.approx([49.99, 100])
    leg = [[9.0, 9.0]]
    assert leg[0] in thinned_scan(np.vstack([line[:500], leg, line[500:999]]), 50).tolist()


def test_runs_with_next_to_nothing_still_get_a_report(tmp_path):
    drive = hall_drive(seconds=0)
    unknown = replace(
        drive.raster, field=drive.raster.field * np.nan, deviation=drive.raster.deviation * np.nan
    )
    drive = replace(drive, raster=unknown, deviation=np.array([np.inf]), is_partly_apart=True)
    text = written(tmp_path / "r.html", partial(render_slam, report=drive)).read_text()
    assert "does not line up" in text
    assert "Field strength" not in text

    run = TrackReport()
    run.add(Tracks(5.0, "laser", [], np.empty((0, 2)), np.zeros(2)))
    path = written(tmp_path / "r.html", partial(render_tracks, report=run), None, run.figures())
    assert "No target was tracked with confidence in 1 scan." in path.read_text()


@pytest.mark.parametrize(
    ("step", "period", "is_moving", "is_drawn"),
    [(0, 1, False, True), (0.01, 1, False, False), (0, 1, True, False), (0, 0.005, False, False)],
    ids=["steady", "sliding by", "on a mover", "brief"],
)
def test_only_what_stays_is_of_the_surroundings(tmp_path, step, period, is_moving, is_drawn):
    """Walls slide by where a moving laser's own frame is the only one."""
    run, track = TrackReport(), replace(walker(1, np.ones(2), [1, 0]), moving=is_moving)
    for scan in range(100):
        points = track.outline[:1] + step * scan
        run.add(Tracks(scan * period, "laser", [track], points, np.zeros(2)))
    text = written(tmp_path / "r.html", partial(render_tracks, report=run)).read_text()
    assert ("Surroundings</label>" in text) is is_drawn
