"""What the first release wrote opens whole, and means what it meant then."""

import shutil

import numpy as np
import pytest
import yaml
from helpers import FORMATS, assert_holds_version_1, summary, write_csv
from rosbags.highlevel import AnyReader

from estimation_nodes import FieldMap, create_estimator
from estimation_nodes.core import ESTIMATORS, build, load_plugin, values_of
from estimation_nodes.field import IronCalibration, SensorArray
from estimation_nodes.recordings._typestore import typestore

RELEASE = FORMATS / "release_0.1.0"
FOLDERS = sorted(folder.name for folder in RELEASE.iterdir())
BAGS = sorted(bag.parent.name for bag in RELEASE.glob("*/results"))
ESTIMATOR_OF = {
    "slam": "magnetic_slam",
    "localize": "magnetic_localizer",
    "track": "target_tracker",
    "magnet": "magnet_tracker",
    "traffic": "traffic_monitor",
    "self_tuning": "motion_predictor",
}


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def assert_same_arrays(copy, original):
    with np.load(copy) as saved, np.load(original) as stored:
        assert sorted(saved) == sorted(stored)
        for name in stored:
            np.testing.assert_array_equal(saved[name], stored[name], name)


def test_a_map_answers_as_it_did_and_survives_saving(tmp_path, fluxnav):
    original, answers = RELEASE / "lap/map.npz", table(RELEASE / "lap/query.csv")
    points = write_csv(tmp_path / "points.csv", answers[:, :3], "x,y,z")
    printed = fluxnav("query", original, points).out.splitlines()
    assert table(printed) == pytest.approx(answers, abs=2e-4)
    FieldMap.load(original).save(tmp_path / "copy.npz")
    assert_holds_version_1(tmp_path / "copy.npz", original)


def test_calibrations_undo_the_faults_that_they_were_made_from(tmp_path):
    iron = IronCalibration.load(RELEASE / "magnetometer/calibration.yaml")
    distorted = 1e-6 * (50 * np.diag([1.05, 1, 0.95]) + [5, -3, 2])
    assert 1e6 * iron.apply(distorted) == pytest.approx(50 * np.eye(3), abs=0.15)

    stored = yaml.safe_load((RELEASE / "array/array.yaml").read_text())
    SensorArray.load(RELEASE / "array/array.yaml").save(tmp_path / "copy.yaml")
    saved = yaml.safe_load((tmp_path / "copy.yaml").read_text())
    assert saved["unit"] == stored["unit"]
    for sensor, original in zip(saved["sensors"], stored["sensors"], strict=True):
        assert sensor["name"] == original["name"]
        for part in ("position", "rpy", "gain", "background"):
            assert sensor[part] == pytest.approx(original[part], rel=1e-6)


@pytest.mark.parametrize("name", ["gp_particle_filter", "self_tuning"])
def test_a_motion_model_keeps_all_that_it_learned(tmp_path, name):
    original = RELEASE / name / "model.npz"
    settings = summary(RELEASE / name)["parameters"] | {"model": str(original)}
    predictor = create_estimator("motion_predictor", settings)
    predictor.model().save(tmp_path / "copy.npz")
    assert_same_arrays(tmp_path / "copy.npz", original)
    rows = (RELEASE / name / "flow.csv").read_text().split()[1:]
    flow = [float(value) for row in rows for value in row.split(",")]
    assert predictor.flow().ravel().tolist() == pytest.approx(flow, abs=1e-4)


def test_a_model_of_pixels_predicts_the_image_that_it_did(tmp_path):
    pytest.importorskip("optax", reason="needs JAX: pip install '.[pixels]'")
    from estimation_nodes.pixels._model_file import load_model, save_model

    model = load_model(RELEASE / "pixels/model.npz")
    images = np.linspace(0, 1, 2 * 144).reshape(2, 12, 12) ** 3
    features = model.predict(model.encode(images), np.full((4, 1), 5.0))
    expected = np.loadtxt(RELEASE / "pixels/predicted.txt")
    assert model.decode(features[-1]) == pytest.approx(expected, abs=1e-3)
    save_model(model, tmp_path / "copy.npz")
    assert_same_arrays(tmp_path / "copy.npz", RELEASE / "pixels/model.npz")


@pytest.mark.parametrize("name", BAGS)
def test_every_message_of_a_result_bag_fits_todays_definitions(name):
    store, count = typestore(), 0
    with AnyReader([RELEASE / name / "results"]) as reader:
        for connection in reader.connections:
            assert connection.digest == store.hash_rihs01(connection.msgtype)
        for connection, _, raw in reader.messages():
            message = store.deserialize_cdr(raw, connection.msgtype)
            assert bytes(store.serialize_cdr(message, connection.msgtype)) == bytes(raw)
            count += 1
        assert count == reader.message_count > 0


@pytest.mark.parametrize("source", ["results", "tracks.csv"])
def test_tracks_still_feed_the_predictor(tmp_path, fluxnav, monkeypatch, source):
    monkeypatch.setattr("estimation_nodes.report.Page.picture", lambda *_: None)  # for speed
    fluxnav("predict", RELEASE / "track" / source, "--out", tmp_path)
    tracks, filtered = table(RELEASE / "track/tracks.csv"), table(tmp_path / "filtered.csv")
    assert filtered[:, :2] == pytest.approx(tracks[:, :2], abs=1e-5)
    assert filtered[:, 2:4] == pytest.approx(tracks[:, 2:4], abs=0.1)


@pytest.mark.parametrize("name", ESTIMATOR_OF)
def test_the_parameters_in_a_summary_are_still_accepted(name):
    given = summary(RELEASE / name)["parameters"]
    built = build(load_plugin(ESTIMATORS, ESTIMATOR_OF[name]).Parameters, given)
    assert given.items() <= values_of(built).items()


@pytest.mark.parametrize("name", FOLDERS)
def test_a_new_run_in_such_a_folder_loses_nothing(tmp_path, fluxnav, name):
    out = shutil.copytree(RELEASE / name, tmp_path / "out")
    quiet = np.random.default_rng(0).normal([20, 0, 45], 0.05, (300, 3))
    road = write_csv(tmp_path / "road.csv", quiet, "mx,my,mz")
    fluxnav("traffic", road, "--rate", 100, "--out", out)
    assert summary(out)["figures"]["vehicles"] == 0
    assert summary(out / "earlier/1") == summary(RELEASE / name)
    assert set(contents(RELEASE / name).values()) <= set(contents(out).values())
