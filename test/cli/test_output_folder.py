"""No command loses an input or a user's file, and a folder holds one run."""

import argparse
import json
import os
import shutil

import numpy as np
import pytest
from helpers import FORMATS, drive_rows, summary, write_csv, write_mcap

from estimation_nodes import FluxnavError, Scan
from estimation_nodes.cli import Output
from estimation_nodes.cli._main import build_parser
from estimation_nodes.core import Parameters, read_arrays, watching_files, write_text

SCANS = [Scan(1 + k / 10, np.full(50, 3.0), -1.0, 0.04, 0.1, 9.0, frame="laser") for k in range(3)]


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("estimation_nodes.report.Page.picture", lambda *_: None)  # for speed


@pytest.fixture
def log(tmp_path, drive):
    return write_csv(tmp_path / "log.csv", drive_rows(drive)[:30])


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


def names(folder):
    return {path.name for path in folder.glob("[!.]*")} - {"summary.json", "report.html"}


def quiet_road(path):
    noise = np.random.default_rng(0).normal(40, 0.1, (60, 3))
    return write_csv(path, np.c_[np.arange(60) / 25, noise], "t,x,y,z")


def refused(fluxnav, folder, *words):
    before = contents(folder)
    error = fluxnav(*words, code=1).err
    assert contents(folder) == before
    return error


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_a_table_is_not_replaced_by_its_result(tmp_path, fluxnav, link):
    source = quiet_road(tmp_path / "passes.csv")
    if link:
        link(source, source := tmp_path / "other.csv")
    (tmp_path / "alias").symlink_to(tmp_path)
    for out in (".", "alias"):
        error = refused(fluxnav, tmp_path, "traffic", source, "--out", out)
        assert "passes.csv is an input" in error


@pytest.mark.parametrize("source", ["results", "results/results.mcap", "results/metadata.yaml"])
def test_a_bag_is_not_replaced_by_its_result(tmp_path, fluxnav, source):
    write_mcap(tmp_path / "results", SCANS)
    assert "is an input" in refused(fluxnav, tmp_path, "track", source, "--out", ".", "--bag")


def test_an_own_bag_is_replaced_unless_it_is_read_or_was_added_to(tmp_path, fluxnav):
    bag, out = write_mcap(tmp_path / "scans", SCANS), tmp_path / "out"
    for _ in range(2):
        fluxnav("track", bag, "--out", out, "--bag")
    assert names(out) == {"tracks.csv", "results"}
    (tmp_path / "linked").mkdir()
    (tmp_path / "linked/a.mcap").symlink_to(out / "results/results.mcap")
    assert "is an input" in refused(fluxnav, out, "predict", "linked", "--out", out, "--bag")
    (out / "results/notes.txt").write_text("mine")
    assert "in the way" in refused(fluxnav, out, "track", bag, "--out", out, "--bag")
    assert "not from this run" in fluxnav("track", bag, "--out", out).err
    assert (out / "results/notes.txt").exists()


def test_a_recording_named_results_is_never_replaced(tmp_path, fluxnav):
    bag = write_mcap(tmp_path / "scans", SCANS)
    fluxnav("track", bag, "--out", ".")
    write_mcap(tmp_path / "results", SCANS)
    assert "in the way" in refused(fluxnav, tmp_path, "track", bag, "--out", ".", "--bag")
    (tmp_path / ".fluxnav.json").unlink()
    assert "in the way" in refused(fluxnav, tmp_path, "track", bag, "--out", ".", "--bag")
    with pytest.raises(FluxnavError, match="cannot write"):
        write_mcap(tmp_path / "results", SCANS)


def test_files_named_by_options_and_parameters_are_inputs_too(tmp_path, fluxnav, log):
    fluxnav("slam", log, "--out", "out")
    (tmp_path / "p.yaml").write_text("/**: {ros__parameters: {map_file_name: out/map.npz}}")
    for words in (("-p", "map_file_name=out/map.npz"), ("--params", "p.yaml")):
        error = refused(fluxnav, tmp_path, "slam", log, "--out", "out", *words)
        assert "map.npz is an input" in error
    shutil.copy(FORMATS / "calibration_v1.yaml", "online.tum")
    error = refused(fluxnav, tmp_path, "slam", log, "--out", ".", "-pcalibration_file=online.tum")
    assert "online.tum" in error


def test_a_file_that_is_read_on_the_way_is_safe_under_any_name(tmp_path):
    with watching_files():
        Output("Anything", "", tmp_path)
        write_text(tmp_path / "notes.txt", "")
        os.replace(shutil.copy(FORMATS / "map_v1.npz", "copy"), "notes.txt")
        read_arrays(tmp_path / "notes.txt", "map")
        with pytest.raises(FluxnavError, match="is an input"):
            write_text(tmp_path / "notes.txt", "")
    write_text(tmp_path / "notes.txt", "the watch has ended")


def test_a_folder_holds_one_run_and_keeps_earlier_maps(tmp_path, fluxnav, log, drive):
    rows, out = drive_rows(drive), tmp_path / "out"
    fluxnav(
        "slam", write_csv("twice.csv", np.vstack([rows[:60], rows[:30]])), "--out", out, "--bag"
    )
    (out / "points.csv").write_text("x,y\n0,0\n")
    first = (out / "map.npz").read_bytes()
    assert {"map.part1.npz", "results"} < names(out)

    told = fluxnav("slam", log, "--out", out).err
    assert names(out) == {"trajectory.tum", "online.tum", "map.npz", "points.csv", "earlier"}
    assert (out / "earlier/1/map.npz").read_bytes() == first != (out / "map.npz").read_bytes()
    assert "earlier/1/map.npz" in told
    assert "Removed an earlier run's results." in summary(out)["notes"]

    fluxnav("localize", log, "--map", out / "map.npz", "--out", out)
    assert names(out) == {"online.tum", "map.npz", "points.csv", "earlier"}
    fluxnav("traffic", quiet_road(tmp_path / "road.csv"), "--out", out)
    assert names(out) == {"passes.csv", "points.csv", "earlier"}
    assert (out / "earlier/2/map.npz").exists()


def test_a_run_in_a_subfolder_is_left_alone(tmp_path, fluxnav, log):
    fluxnav("slam", log, "--out", "out/map")
    before = contents(tmp_path / "out/map")
    for _ in range(2):
        fluxnav("localize", log, "--map", "out/map/map.npz", "--out", "out")
    assert contents(tmp_path / "out/map") == before


def test_a_failed_run_leaves_the_earlier_one_whole(tmp_path, fluxnav, log):
    fluxnav("slam", log, "--out", "out", "--bag")
    log.write_text(log.read_text() + "9,oops,0,0,1,1,1\n")
    assert "oops" in refused(fluxnav, tmp_path, "slam", log, "--out", "out", "--bag")


@pytest.mark.parametrize("name", ["passes.csv", "summary.json", "report.html"])
def test_a_users_file_under_a_results_name_is_not_touched(tmp_path, fluxnav, name):
    road = quiet_road(tmp_path / "road.csv")
    (tmp_path / name).write_text("mine")
    assert f"{name} is in the way" in refused(fluxnav, tmp_path, "traffic", road, "--out", ".")


def test_an_edited_result_is_the_users(tmp_path, fluxnav, log):
    fluxnav("traffic", road := quiet_road(tmp_path / "road.csv"), "--out", "out")
    (tmp_path / "out/passes.csv").write_text("annotated")
    assert "in the way" in refused(fluxnav, tmp_path, "traffic", road, "--out", "out")
    fluxnav("slam", log, "--out", "out")
    assert (tmp_path / "out/passes.csv").read_text() == "annotated"


def test_a_calibration_stays_until_a_new_one_takes_its_name(tmp_path):
    for name, text in (("calibration.yaml", "1"), ("array.yaml", "2"), ("calibration.yaml", "3")):
        with watching_files():
            output = Output("Calibration", "", tmp_path)
            write_text(tmp_path / name, text)
            output.conclude({}, Parameters(), lambda _: None)
    found = {name: text for name, text in contents(tmp_path).items() if name.endswith("yaml")}
    assert found == {
        "calibration.yaml": b"3",
        "array.yaml": b"2",
        "earlier/1/calibration.yaml": b"1",
    }


def test_a_run_of_the_first_release_is_recognised_and_kept(tmp_path, fluxnav, log):
    out = tmp_path / "out"
    fluxnav("slam", log, "--out", out, "--bag")
    (out / ".fluxnav.json").unlink()
    (out / "tracks.csv").write_text("mine")
    before = contents(out)
    fluxnav("slam", log, "--out", out, "--bag")
    assert set(contents(out / "earlier").values()) == set(before.values()) - {b"mine"}
    assert (out / "tracks.csv").read_text() == "mine"


def test_a_manifest_reaches_nothing_outside_its_folder(tmp_path, fluxnav):
    road, out = quiet_road(tmp_path / "road.csv"), tmp_path / "out"
    (tmp_path / "mine.txt").write_text("mine")
    out.mkdir()
    (out / ".fluxnav.json").write_text(json.dumps({"version": 1, "sha256": {"../mine.txt": ""}}))
    fluxnav("traffic", road, "--out", out)
    assert (tmp_path / "mine.txt").exists()
    (out / ".fluxnav.json").write_text(json.dumps({"version": 2}))
    assert "upgrade fluxnav" in refused(fluxnav, tmp_path, "traffic", road, "--out", out)


def writers(parser, words=()):
    """Each command that has --out, with a file for whatever else it requires."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, below in action.choices.items():
                yield from writers(below, (*words, name))
    if "--out" in parser._option_string_actions:
        needed = (action for action in parser._actions if action.required and action.dest != "out")
        rest = [word for action in needed for word in (*action.option_strings[:1], "given")]
        yield pytest.param([*words, *rest], id=" ".join(words))


@pytest.mark.parametrize("words", list(writers(build_parser())))
def test_every_command_minds_its_folder_before_it_works(tmp_path, fluxnav, words):
    if "pixels" in words:
        pytest.importorskip("jax")
    (tmp_path / "report.html").write_text("mine")
    (tmp_path / "given").symlink_to("report.html")
    reason = "is an input" if "given" in words else "is in the way"
    assert f"report.html {reason}" in refused(fluxnav, tmp_path, *words, "--out", ".")


def test_a_model_that_is_continued_is_not_replaced(tmp_path, fluxnav):
    walk = write_csv("walk.csv", np.outer(np.arange(20) / 5, [1, 1, 0.5]), "t,x,y")
    fluxnav("predict", walk, "--out", "out")
    words = "predict", walk, "--model", "out/model.npz", "--out"
    assert "model.npz is an input" in refused(fluxnav, tmp_path, *words, "out")
    fluxnav(*words, "next")


def test_a_maps_files_stay_together(tmp_path):
    def run(*written, read=()):
        with watching_files() as watch:
            watch.read.update(tmp_path / name for name in read)
            output = Output("Anything", "", tmp_path)
            for name in written:
                write_text(tmp_path / name, "")
            output.conclude({}, Parameters(), lambda _: None)

    parts = {"map.npz", "occupancy.yaml", "occupancy.pgm"}
    run(*parts)
    run("online.tum", read=["map.npz"])
    assert names(tmp_path) == {*parts, "online.tum"}
    run("map.npz")
    assert names(tmp_path / "earlier/1") == parts
