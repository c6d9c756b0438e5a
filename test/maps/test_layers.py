"""Maps as layers: format version 2, and what becomes of older maps and of unknown layers."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FORMATS, drive_rows, summary, write_csv

from estimation_nodes import FieldMap, FluxnavError, Verdict
from estimation_nodes.localization import Localizer, PoseFile
from estimation_nodes.maps import load_map, save_map

V2, LAP = FORMATS / "map_v2.npz", FORMATS / "release_0.1.0/lap/map.npz"
OLDER = [LAP, *(FORMATS / f"map_v1{kind}.npz" for kind in ("", "_occupancy", "_upkeep"))]
UNKNOWN = {"sonar/echoes": np.arange(6.0).reshape(3, 2), "sonar/ids/short": np.array(["a", "b"])}

pytestmark = pytest.mark.usefixtures("no_pictures")


def edited(path, changes, without=()):
    arrays = {name: values for name, values in np.load(V2).items() if not name.startswith(without)}
    np.savez(path, **arrays | changes)
    return path


def assert_has_layers(path, original):
    layers = load_map(path).layers
    for name, layer in load_map(original).layers.items():
        for key, values in layer.items():
            np.testing.assert_array_equal(layers[name][key], values, f"{name}/{key}")


def test_the_version_2_sample_has_its_field_walls_and_findings():
    saved = load_map(V2)
    assert (set(saved.layers), saved.frame) == ({"magnetic", "laser"}, "map")
    assert saved.assessment.verdict is Verdict.DOUBTFUL
    (finding,) = saved.assessment.findings
    assert (finding.code, finding.text[:13]) == ("unchecked", "2.1 m of path")
    assert saved.last_pose == pytest.approx([1.871, 0.362, 1.432], abs=1e-3)
    field, _ = FieldMap.load(V2).predict([[0.5, 0, 0]])
    assert 1e6 * field[0] == pytest.approx([3.997, 15.269, -45.375], abs=1e-3)
    walls = saved.occupancy.grid().occupied_points() - [0.88, 0]
    assert len(walls) > 100
    assert np.abs(np.abs(walls) - [2, 1.25]).min(1).max() < 0.12


def test_saving_keeps_every_entry_even_of_an_unknown_layer(tmp_path):
    original = edited(tmp_path / "map.npz", UNKNOWN)
    FieldMap.load(original).save(tmp_path / "copy.npz")
    copy, stored = np.load(tmp_path / "copy.npz"), np.load(original)
    assert set(copy) == set(stored) > set(UNKNOWN)
    for name in stored:
        np.testing.assert_array_equal(copy[name], stored[name], name)


@pytest.mark.parametrize("command", ["slam", "map"])
def test_an_unknown_layer_outlasts_further_mapping(tmp_path, fluxnav, drive, command):
    rows = drive_rows(drive)
    fluxnav("slam", write_csv(tmp_path / "a.csv", rows[:400]), "--out", tmp_path / "a")
    first = dict(np.load(tmp_path / "a/map.npz"))
    np.savez(base := tmp_path / "base.npz", **first | UNKNOWN)
    table = write_csv(tmp_path / "b.csv", rows[:600])
    fluxnav(command, table, "-p", f"map_file_name={base}", "--out", tmp_path / "b")
    continued = np.load(tmp_path / "b/map.npz")
    assert not np.array_equal(continued["magnetic/readings"], first["magnetic/readings"])
    assert all(np.array_equal(continued[name], values) for name, values in UNKNOWN.items())


@pytest.mark.parametrize("path", [*OLDER, V2], ids=lambda path: path.name)
def test_any_releases_map_opens_in_the_localizer_and_resumes_whole(tmp_path, fluxnav, drive, path):
    table = write_csv(tmp_path / "drive.csv", drive_rows(drive)[:40])
    fluxnav("localize", table, "--map", path, "--out", tmp_path / "found")
    assert summary(tmp_path / "found")["figures"]["poses"] == 40
    fluxnav("slam", table, "--map", path, "--out", tmp_path / "resumed")
    assert_has_layers(tmp_path / "resumed/map.npz", path)


def test_a_map_of_the_first_release_merges_with_one_of_today(tmp_path, fluxnav):
    save_map(old := load_map(LAP), today := tmp_path / "today.npz")
    fluxnav("slam", LAP, today, "--out", out := tmp_path / "out")
    assert summary(out)["figures"]["merged"] == 2
    field, _ = load_map(out / "map.npz").gp_map.predict(old.gp_map.positions)
    assert np.abs(field - old.gp_map.readings).mean() < 0.3


@pytest.mark.parametrize("path", [FORMATS / "map_v1_occupancy.npz", V2], ids=lambda path: path.name)
def test_a_merge_keeps_the_walls_of_a_saved_map(tmp_path, fluxnav, path):
    fluxnav("slam", LAP, "--map", path, "--out", tmp_path)
    kept, walls = load_map(tmp_path / "map.npz").occupancy, load_map(path).occupancy
    assert np.array_equal(kept.hits, walls.hits)


def test_a_pose_saved_beside_a_version_1_map_matches_it_in_either_version(tmp_path):
    save_map(old := load_map(FORMATS / "map_v1_upkeep.npz"), tmp_path / "map.npz")
    for saved in (old, load_map(tmp_path / "map.npz")):
        file = PoseFile.of(Localizer.Parameters(), saved, "")
        assert replace(file, path=FORMATS / "pose_v1.yaml").load().tolist() == [1.25, -0.5, 3.0]


def test_a_map_without_a_field_says_so_when_asked_for_one(tmp_path, fluxnav):
    path = edited(tmp_path / "walls.npz", {}, without="magnetic/")
    assert load_map(path).occupancy
    with pytest.raises(FluxnavError, match="no magnetic field"):
        FieldMap.load(path).predict([[0, 0, 0]])
    points = write_csv(tmp_path / "points.csv", np.zeros((1, 3)), "x,y,z")
    assert "no magnetic field" in fluxnav("query", path, points, code=1).err


@pytest.mark.parametrize(
    ("changes", "without", "said"),
    [
        ({"version": 3}, (), "version 3.*upgrade"),
        ({}, "version", "damaged: 'version'"),
        ({}, "places", "damaged: 'places'"),
        ({"places": np.zeros((4, 3))}, (), "damaged: 'places'"),
        ({"places": np.full((4, 2), np.nan)}, (), "damaged: 'places'"),
        ({"last_pose": np.array(["a", "b", "c"])}, (), "damaged: 'last_pose'"),
        ({"findings": "[{"}, (), "damaged: 'findings'"),
        ({"findings": '[{"code": "a", "text": "b", "verdict": "c"}]'}, (), "damaged: 'findings'"),
        ({"findings": 7}, (), "damaged: 'findings'"),
        ({}, "magnetic/positions", "damaged: 'positions'"),
        ({}, "laser/passes", "damaged: its occupancy grid"),
        ({"laser/hits": np.zeros((2, 2), np.uint8)}, (), "damaged: its occupancy grid"),
    ],
)
def test_a_damaged_map_is_refused_with_the_cause(tmp_path, changes, without, said):
    with pytest.raises(FluxnavError, match=f"bad.npz.*{said}"):
        load_map(edited(tmp_path / "bad.npz", changes, without))
