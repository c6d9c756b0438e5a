"""`--array`, and maps that pass between robots with one magnetometer and with four."""

import numpy as np
import pytest
from helpers import FORMATS, drive_rows, summary, write_csv, write_mcap

from estimation_nodes import FieldMap, MagneticFieldArray
from estimation_nodes.cli import main
from estimation_nodes.core import aligned_error, interpolate
from estimation_nodes.field import SensorArray
from estimation_nodes.simulation import Building, ring
from estimation_nodes.simulation._routes import route_through
from evaluation.arrays import Trip

LAP = [(0, 0), (4.5, 0), (4.5, 3), (-0.5, 3), (-0.5, 0), (4.5, 0), (4.5, 1.5)]
HEADER = "t,x,y,theta," + ",".join(f"m{n}_{axis}" for n in range(4) for axis in "xyz")


class Robots:
    def __init__(self, folder):
        route = route_through(LAP)
        self.building = Building.around(route, np.random.default_rng(3))
        self.trip = Trip.along(route, self.building, 4, 3, folder)
        self.drive, self.folder = self.trip.drive.drive, folder
        four = self.table("four.csv", self.drive.odometry), "--array", self.trip.file
        other = Trip.along(route, self.building, 1, 4, folder).drive.drive
        rows = drive_rows(other)
        self.inputs = {4: four, 1: (write_csv(folder / "one.csv", rows),)}
        for sensors, words in self.inputs.items():
            assert main(list(map(str, ("slam", *words, "--out", folder / str(sensors))))) == 0

    def table(self, name, poses):
        readings = 1e6 * self.trip.drive.readings.reshape(len(poses), -1)
        self.trip.file.write_text(self.trip.file.read_text().replace("unit: T", "unit: uT"))
        return write_csv(self.folder / name, np.c_[self.drive.times, poses, readings], HEADER)

    def gap(self, path, sensors):
        """Between a path's second half and that of the drive which made the map."""
        found, mapped = np.loadtxt(path), np.loadtxt(self.folder / f"{sensors}/trajectory.tum")
        gaps = found[:, 1:3] - interpolate(found[:, 0], mapped[:, 0], mapped[:, 1:3])
        return np.sqrt((gaps[len(gaps) // 2 :] ** 2).sum(1).mean())


@pytest.fixture(scope="module")
def robots(tmp_path_factory):
    return Robots(tmp_path_factory.mktemp("robots"))


def test_slam_reports_each_sensor_and_writes_an_array_file(robots):
    out = robots.folder / "4"
    assert (
        aligned_error(np.loadtxt(out / "trajectory.tum")[:, 1:3], robots.drive.truth[:, :2]) < 0.06
    )
    sensors = summary(out)["figures"]["sensors"]
    learned = SensorArray.load(out / "array.calibrated.yaml")
    assert list(sensors) == list(learned.names) == ["m0", "m1", "m2", "m3"]
    assert sensors["m2"]["bias_uT"] == pytest.approx(1e6 * learned.backgrounds[2], abs=0.01)
    assert summary(out)["verdict"] == "good"
    assert "sensors" not in summary(robots.folder / "1")["figures"]


@pytest.mark.parametrize(("mapper", "visitor"), [(4, 1), (1, 4)])
@pytest.mark.parametrize("command", ["localize", "slam"])
def test_either_robot_is_found_in_the_others_map(
    robots, fluxnav, tmp_path, command, mapper, visitor
):
    saved = robots.folder / f"{mapper}/map.npz"
    fluxnav(command, *robots.inputs[visitor], "--map", saved, "--out", tmp_path)
    assert summary(tmp_path)["verdict"] == "good"
    assert (
        robots.gap(tmp_path / ("trajectory.tum" if command == "slam" else "online.tum"), mapper)
        < 0.15
    )


def test_a_drive_with_an_array_merges_with_a_single_sensors_map(robots, fluxnav, tmp_path):
    table, *array = robots.inputs[4]
    fluxnav("slam", robots.folder / "1/map.npz", table, *array, "--out", tmp_path)
    assert summary(tmp_path)["figures"]["merged"] == 2
    assert robots.gap(tmp_path / "trajectory.2.tum", 1) < 0.12


def test_known_poses_give_a_map_without_the_sensors_biases(robots, fluxnav, tmp_path):
    table = robots.table("known.csv", robots.drive.truth)
    fluxnav("map", table, "--array", robots.trip.file, "--out", tmp_path)
    places = robots.drive.truth * [1, 1, 0] + [0, 0, 0.1]
    errors = FieldMap.load(tmp_path / "map.npz").predict(places)[0] - robots.building.field(places)
    assert errors.std(0).max() < 0.6e-6
    assert len(summary(tmp_path)["figures"]["biases_uT"]) == 4


def test_check_reads_a_bag_and_names_the_sensor_that_stopped(robots, fluxnav, tmp_path):
    records = list(robots.trip.drive)[:500]
    for at in range(300, 500, 2):
        fields = records[at].fields * np.array([[1], [np.nan], [1], [1]])
        records[at] = MagneticFieldArray(records[at].stamp, records[at].names, fields)
    bag = write_mcap(
        tmp_path / "bag",
        records,
        lambda r: "/mags" if isinstance(r, MagneticFieldArray) else "/odom",
    )
    printed = " ".join(fluxnav("check", bag, "--array", robots.trip.file).out.split())
    assert "sensor bad m1: No magnetometer readings came" in printed


def sensors(*positions):
    listed = (f"- {{name: m{n}, position: {list(at)}}}\n" for n, at in enumerate(positions))
    return "unit: uT\nsensors:\n" + "".join(listed)


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        (sensors((0, 0, 0), (150, 150, 0)), (), "positions must be in metres"),
        (sensors((0.1, 0, 0), (0.1, 0, 0)), (), "m0 and m1 have the same position"),
        (sensors(*ring(17).positions.tolist()), (), "at most 16"),
        (sensors(*ring(5).positions.tolist()), (), "m4_x"),
        (sensors((0, 0, 0)).replace("}", ", delay: 30}"), (), "'delay' must be in seconds"),
        (sensors((0, 0, 0), (1, 0, 0)), ("-p", "calibration_file=a"), "for a single magnetometer"),
    ],
)
def test_mistakes_are_named(fluxnav, tmp_path, text, words, cause):
    (tmp_path / "array.yaml").write_text(text)
    table = write_csv(tmp_path / "drive.csv", np.ones((3, 16)), HEADER)
    arguments = "--array", tmp_path / "array.yaml", "--out", tmp_path / "out"
    assert cause in fluxnav("slam", table, *arguments, *words, code=1).err


def test_a_saved_array_with_delays_opens():
    array = SensorArray.load(FORMATS / "array_v1_delays.yaml")
    assert array.delays == pytest.approx([0.15, 0.0])
    assert array.backgrounds[0] == pytest.approx([-3.5e-6, 0.25e-6, 0.0])
