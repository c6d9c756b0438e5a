import os
from dataclasses import replace

import numpy as np
import pytest
from helpers import FORMATS, assert_holds_version_1
from hypothesis import given
from hypothesis import strategies as st

from estimation_nodes import FieldMap, FluxnavError
from estimation_nodes.maps import Map, MapFolder, load_map, save_map

V1 = FORMATS / "map_v1.npz"
POINTS = np.array([[1.0, 0.1, 0.0], [2.5, 0.6, 0.0], [1e6, 0.0, 0.0]])


def fragment(saved):
    return Map.of_field(saved.gp_map.only(np.arange(len(saved.gp_map.positions)) < 10), "map")


def test_a_version_1_map_gives_exact_regression_on_its_stored_numbers():
    stored, gp_map = np.load(V1), load_map(V1).gp_map
    assert gp_map.model.variances == tuple(stored["variances"])
    kernel = gp_map.model.reading_covariance(stored["positions"], stored["travelled"])
    cross = gp_map.model.covariance(gp_map.project(POINTS), stored["positions"])
    mean = cross @ np.linalg.solve(kernel, (stored["readings"] - stored["mean"]).T.ravel())
    explained = np.diag(cross @ np.linalg.solve(kernel, cross.T)).reshape(3, -1).T
    field, deviation = FieldMap.load(V1).predict(POINTS)
    assert 1e6 * field == pytest.approx(stored["mean"] + mean.reshape(3, -1).T)
    variance = gp_map.model.prior_variance + gp_map.model.reading_variance - explained
    assert 1e6 * deviation == pytest.approx(np.sqrt(variance))
    assert 1e6 * field[0] == pytest.approx([4.504, 13.643, -47.806], abs=1e-3)


def test_saving_keeps_everything(tmp_path):
    FieldMap.load(V1).save(tmp_path / "copy.npz")
    assert_holds_version_1(tmp_path / "copy.npz", V1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3.*upgrade"),
        ({"format": "other"}, "not a fluxnav map"),
        ({"mean": np.array([1, np.nan, 1])}, "'mean' is missing or invalid"),
        ({"readings": np.zeros((2, 3))}, "'readings'"),
        ({"noise_variance": -1.0}, "'noise_variance'"),
        ({"mean": np.array([{}], object)}, "damaged"),
    ],
)
def test_bad_maps_are_refused(tmp_path, change, message):
    np.savez(tmp_path / "bad.npz", **dict(np.load(V1)) | change)
    with pytest.raises(FluxnavError, match=message):
        FieldMap.load(tmp_path / "bad.npz")


@given(st.integers(0, V1.stat().st_size - 1))
def test_a_truncated_map_is_refused(tmp_path_factory, size):
    (path := tmp_path_factory.getbasetemp() / "cut.npz").write_bytes(V1.read_bytes()[:size])
    with pytest.raises(FluxnavError, match="damaged"):
        FieldMap.load(path)


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "map.npz").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(FluxnavError, match="No space left"):
        save_map(load_map(V1), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("name", ["../out", "a/../../out", "link/out", "{outside}/out", "", "a\0b"])
def test_names_cannot_leave_the_folder(tmp_path, name):
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps/link").symlink_to(tmp_path)
    with pytest.raises(FluxnavError, match="name"):
        MapFolder(str(tmp_path / "maps")).save(load_map(V1), name.format(outside=tmp_path), True)
    assert not (tmp_path / "out.npz").exists()


def test_a_fragment_never_overwrites_a_fuller_map_and_nothing_is_lost(tmp_path):
    folder, whole = MapFolder(str(tmp_path)), load_map(V1)
    names = [
        folder.keep(gp_map, "map").name for gp_map in (fragment(whole), whole, fragment(whole))
    ]
    assert names == ["map.npz", "map.npz", "map.2.npz"]
    sizes = {path.name: len(load_map(path).gp_map.positions) for path in tmp_path.iterdir()}
    assert sizes == {"map.npz": len(whole.gp_map.positions), "map.1.npz": 10, "map.2.npz": 10}
    with pytest.raises(FluxnavError, match="fuller map"):
        folder.save(fragment(whole), "map", overwrite=False)
    path = folder.save(fragment(whole), "map.npz", overwrite=True)
    assert len(load_map(path).gp_map.positions) == 10


def test_a_map_whose_magnetometer_failed_early_is_as_full_as_its_path(tmp_path):
    folder, whole = MapFolder(str(tmp_path)), load_map(V1)
    folder.save(replace(fragment(whole), places=whole.places), "map", overwrite=False)
    with pytest.raises(FluxnavError, match="fuller map"):
        folder.save(fragment(whole), "map", overwrite=False)
