import io

import magpylib
import numpy as np
import pytest
from helpers import as_transform, summary, write_csv, write_mcap

from estimation_nodes import FieldMap, Odometry
from estimation_nodes.core import compose, invert
from estimation_nodes.messages import planar_transform
from estimation_nodes.simulation import EARTH, Building, Robot
from estimation_nodes.simulation._routes import sweep

HEADER = "x,y,z,mx,my,mz"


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
