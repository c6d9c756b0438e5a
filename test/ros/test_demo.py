import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import summary

from estimation_nodes.core import Assessment, Finding, FluxnavError, Verdict
from estimation_nodes.demo._index import index_path, write_index
from estimation_nodes.demo._story import Layer, Story
from evaluation.recordings import checkpoint_scatter


def demo(*arguments):
    command = [sys.executable, "-m", "estimation_nodes.demo", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def linked_reports(folder):
    return re.findall(r'href="(.*?)"', (folder / "index.html").read_text("utf-8"))


def test_the_demo_maps_restarts_and_drives_to_its_goals_without_a_warning(
    tmp_path, quick_discovery
):
    done = demo("--out", tmp_path, "--speed", "inf")
    figures = summary(tmp_path)["figures"]
    assert (summary(tmp_path)["verdict"], summary(tmp_path)["findings"]) == ("good", [])
    assert summary(tmp_path / "tracking")["figures"]["mean_error_m"] < 0.2
    assert summary(tmp_path / "magnets")["figures"]["mean_error_m"] < 0.002
    assert figures["slam_error_m"] < min(0.1, figures["odometry_error_m"] / 3)
    errors = summary(tmp_path / "navigation")["figures"]["goal_errors_m"]
    assert len(errors) == 4
    assert max(errors) < 0.1

    # Fast DDS 3 remarks on the older of the variables that `quick_discovery` sets.
    assert [line for line in done.stderr.splitlines() if "PROFILES_FILE" not in line] == []
    told = " ".join(done.stdout.split())
    assert re.findall(r"\[\d/5\] (\w+)", told) == ["Map", "Restart", "Drive", "Track", "Track"]
    assert f"knew its position to {100 * figures['slam_error_m']:.1f} cm" in told
    assert float(re.search(r"([\d.]+) cm from where it truly was", told)[1]) < 10
    assert told.endswith((tmp_path / "index.html").as_uri())
    reports = {tmp_path / link for link in linked_reports(tmp_path)}
    assert reports == set(tmp_path.rglob("report.html"))
    assert len(reports) == 4


def test_a_real_robot_run_meets_the_online_limit_live(tmp_path, data):
    run = data / "robot/cse_checkpoints_2011-03-27"
    demo(f"{run}.csv", "--out", tmp_path, "--speed", "inf")
    assert len(np.loadtxt(tmp_path / "online.tum")) > 4300
    assert checkpoint_scatter(tmp_path / "online.tum", f"{run}.checkpoints.csv") < 0.2
    assert linked_reports(tmp_path) == ["report.html"]


@pytest.mark.parametrize(("is_terminal", "shown"), [(False, " 50 %\n"), (True, "0 % |")])
def test_progress_shows_on_a_terminal_and_in_a_log(capsys, monkeypatch, is_terminal, shown):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    assert list(Story(1).progress(range(10))) == list(range(10))
    printed = capsys.readouterr().out
    assert shown in printed
    assert ("\r" in printed) == is_terminal


def test_the_page_gives_a_bad_verdict_and_keeps_a_users_text_as_text(tmp_path, capsys):
    story, finding = Story(1), Finding("frozen_sensor", "Check <i>imu</i>.", Verdict.BAD)
    story.begin("Map your recording", "Of <script>.csv")
    parked = {"SLAM": Layer("after", [np.zeros((5, 3))])}
    story.end("Saved.", tmp_path, parked, Assessment((finding,)))
    write_index(index_path(tmp_path), "", story.chapters)
    page = (tmp_path / "index.html").read_text("utf-8")
    for told in (page, capsys.readouterr().out):
        assert "Do not use this result" in told
        assert "frozen_sensor" in told
    assert not re.search("<script>|<i>|nan", page)


def test_the_page_replaces_its_own_forerunner_but_no_other(tmp_path):
    write_index(index_path(tmp_path), "", [])
    page = index_path(tmp_path)
    page.write_text("<h1>My site</h1>")
    with pytest.raises(FluxnavError, match="not the demo's own"):
        index_path(tmp_path)
