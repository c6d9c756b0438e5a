import io

import magpylib
import numpy as np
import pytest
from helpers import as_transform, summary, write_csv, write_mcap

from estimation_nodes import FieldMap, Odometry
from estimation_nodes.core import compose, invert, rotate
from estimation_nodes.messages import planar_transform
from estimation_nodes.simulation import EARTH, Building, Robot
from estimation_nodes.simulation._routes import sweep

HEADER = "x,y,z,mx,my,mz"
DRIVE = "t,x,y,theta,mx,my,mz"


def test_two_distant_floors_are_mapped_with_honest_uncertainty(tmp_path, fluxnav):
    rng, route = np.random.default_rng(0), sweep(50, 5, 0.5)
    building = Building.around(route, rng)
    lower = route * [1, 1, 0] + np.outer(np.sin(np.arange(len(route)) / 9), [0, 0, 0.1])
    elsewhere = np.array([4e5, 6e6, 3.0])
    readings = np.vstack([building.field(lower), building.field(lower + [0, 0, 0.2])])
    readings += rng.normal(0, 0.3e-6, readings.shape)
    readings[300] += 80e-6
    rows = np.hstack([np.vstack([lower, lower + elsewhere]), readings * 1e9])
    np.savetxt(tmp_path / "survey.csv", rows, "%.4f", ",", header=HEADER, comments="")
    fluxnav("map", tmp_path / "survey.csv", "--out", tmp_path)
    assert summary(tmp_path)["figures"]["floor_heights_m"] == pytest.approx([0, 3], abs=0.1)
    assert (tmp_path / "map.npz").stat().st_size < 100_000

    points = rng.uniform([0.5, 0.2, -0.05], [4.5, 4, 0.05], (400, 3))
    printed = fluxnav(
        "query", tmp_path / "map.npz", write_csv(tmp_path / "points.csv", points, "x,y,z")
    ).out
    assert printed.startswith("x,y,z,mx_uT,my_uT,mz_uT,sx_uT,sy_uT,sz_uT\n")
    answer = np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)
    errors = answer[:, 3:6] - 1e6 * building.field(points)
    assert np.sqrt(np.mean(errors**2)) < 0.3
    assert 0.88 < np.mean(np.abs(errors) < 1.96 * answer[:, 6:]) <= 1
    assert np.median(answer[:, 6:]) < 0.6


def test_a_bag_is_mapped_in_its_laser_slams_frame_without_the_bias(tmp_path, fluxnav):
    rng, route = np.random.default_rng(1), compose(np.array([10, -4, 1.0]), sweep(40, 5))
    building = Building.around(route, rng)
    drive = Robot(bias=(8e-6, -5e-6, 0)).drive(route, building, rng)
    corrections = iter(compose(route, invert(drive.odometry)))
    records = []
    for record in drive:
        if isinstance(record, Odometry):
            records += [
                planar_transform(next(corrections), record.stamp, "map", "odom"),
                as_transform(record),
            ]
        else:
            records.append(record)
    fluxnav("map", write_mcap(tmp_path / "bag", records), "--out", tmp_path)
    points = route[::15] * [1, 1, 0] + [0, 0, 0.1]
    mapped, _ = FieldMap.load(tmp_path / "map.npz").predict(points)
    assert np.sqrt(np.mean((mapped - building.field(points)) ** 2)) < 0.4e-6


def test_a_bag_without_known_poses_names_the_missing_transform(tmp_path, fluxnav, drive):
    bag = write_mcap(tmp_path / "bag", list(drive)[:99])
    assert (
        "no transform connects 'map' and 'odom'"
        in fluxnav("map", bag, "--out", tmp_path, code=1).err
    )


def test_sources_point_at_a_magnet(tmp_path, fluxnav):
    rng, centre = np.random.default_rng(0), np.array([1.0, -0.5, 0.0])
    magnet = magpylib.magnet.Cuboid(
        position=centre, dimension=(0.5, 0.5, 0.5), polarization=(0, 1e-3, 0)
    )
    points = rng.uniform(-2, 2.5, (900, 3)) * [1, 1, 0.5]
    points = points[np.linalg.norm(points - centre, axis=1) > 0.7]
    table = write_csv(
        tmp_path / "around.csv", np.hstack([points, EARTH + magnet.getB(points)]), HEADER
    )
    fluxnav("map", table, "--out", tmp_path, "--sources")
    sources = np.loadtxt(tmp_path / "sources.csv", delimiter=",", skiprows=1)
    peak = sources[np.argmax(np.linalg.norm(sources[:, 3:], axis=1))]
    assert np.linalg.norm(peak[:3] - centre) < 0.4
    assert peak[4] > 0.9 * np.linalg.norm(peak[3:])


@pytest.fixture(scope="module")
def crossing():
    """A building, and lanes along x and along y through it."""
    lanes = sweep(36, 5)
    routes = lanes, compose(np.array([4.8, 0, np.pi / 2]), lanes)
    return Building.around(np.vstack(routes), np.random.default_rng(2)), routes


def recorded(building, route, bias, with_heading):
    places = route * [1, 1, 0]
    field = 1e6 * building.field(places) + np.random.default_rng(0).normal(0, 0.1, places.shape)
    if not with_heading:
        return np.hstack([places, field + bias])
    return np.column_stack([np.arange(len(route)) / 10, route, rotate(-route[:, 2], field) + bias])


def unevenness(folder, building):
    """Of the map's error; a level that all recordings share cannot be known."""
    points = np.random.default_rng(0).uniform(0.5, 4.3, (200, 3)) * [1, 1, 0]
    return 1e6 * (
        FieldMap.load(folder / "map.npz").predict(points)[0] - building.field(points)
    ).std(0)


def test_each_input_has_a_bias_of_its_own(tmp_path, fluxnav, crossing):
    building, routes = crossing
    first = write_csv(tmp_path / "a.csv", recorded(building, routes[0], [6, -4, 3], True), DRIVE)
    second = write_csv(
        tmp_path / "b.csv", recorded(building, routes[1], [-3, 2, -2], False), HEADER
    )
    assert "warning" not in fluxnav("map", first, second, "--out", tmp_path).err
    assert unevenness(tmp_path, building).max() < 0.3
    biases = summary(tmp_path)["figures"]["biases_uT"]
    assert biases[str(first)]["turning"] == pytest.approx([6, -4], abs=0.3)
    assert biases[str(first)]["fixed"][2] - biases[str(second)]["fixed"][2] == pytest.approx(
        5, abs=0.2
    )
    assert "given twice" in fluxnav("map", first, first, "--out", tmp_path, code=1).err
    assert "does not exist" in fluxnav("map", first, tmp_path / "c", "--out", tmp_path, code=1).err


@pytest.mark.parametrize("with_heading", [False, True])
def test_a_column_names_the_recordings(tmp_path, fluxnav, crossing, with_heading):
    building, routes = crossing
    lines = [f"{DRIVE if with_heading else HEADER},recording"]
    for route, bias, name in zip(routes, ([6, -4, 3], [-3, 2, -2]), ("monday", "2"), strict=True):
        rows = recorded(building, route, bias, with_heading)
        lines += [",".join([*map(str, row), name]) for row in rows.tolist()]
    (table := tmp_path / "both.csv").write_text("\n".join(lines) + "\n")
    fluxnav("map", table, "--out", tmp_path)
    assert summary(tmp_path)["figures"]["recordings"] == 2
    assert unevenness(tmp_path, building).max() < 0.3


def test_recordings_in_different_frames_are_warned_of(tmp_path, fluxnav, crossing):
    building, routes = crossing
    first, second = (recorded(building, route, 0, False) for route in routes)
    second[:, :3] = first[:, :3]
    tables = [
        write_csv(tmp_path / f"{n}.csv", rows, HEADER) for n, rows in enumerate((first, second))
    ]
    assert "in the same frame?" in fluxnav("map", *tables, "--out", tmp_path).err
