"""Simulated robots with several magnetometers, and how SLAM and the localizer fare with them."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estimation_nodes import Odometry, create_estimator
from estimation_nodes.core import between, interpolate, travelled
from estimation_nodes.field import fit_map
from estimation_nodes.localization import State, Update
from estimation_nodes.maps import Map, save_map
from estimation_nodes.simulation import (
    ArrayDrive,
    Building,
    Case,
    Robot,
    as_built,
    ring,
    stop_and_go,
)
from estimation_nodes.simulation._routes import route_through, wander
from evaluation.mishaps import run

ROOM = 12.0  # m


@dataclass
class Trip:
    """`file` describes the array as it was designed, which is not quite as it was built."""

    drive: ArrayDrive
    file: Path

    @classmethod
    def along(cls, route, building, sensors, seed, folder, width=0.3, wheels=1.0):
        """The same seed gives the same odometry with any array."""
        drive = Robot().drive(route, building, np.random.default_rng([seed, 1]))
        drive.steps[:, :2] *= wheels
        design, rng = ring(sensors, width), np.random.default_rng([seed, 2])
        design.save(file := folder / f"array{sensors}.yaml")
        return cls(ArrayDrive.of(drive, as_built(design, rng), building, rng), file)

    def run(self, plugin="magnetic_slam", records=None, **parameters):
        case = Case(self.drive.drive, list(self.drive) if records is None else records)
        return run(case, plugin, **{"array_file": str(self.file), **parameters})


def new_ground(seed, length):
    """A route that winds but never comes back, and a building around it."""
    rng = np.random.default_rng(seed)
    ways = np.cumsum(rng.uniform(2, 6, 40) * np.exp(1j * rng.uniform(-1.3, 1.3, 40)))
    route = route_through(np.column_stack([ways.real, ways.imag]), length)
    route = stop_and_go(between(route[0], route), rng)
    return route, Building.around(route, rng)


def drift(seed, sensors, folder, width=0.3, length=40.0):
    """SLAM's result, with wheels up to 3 % off, and its processor seconds."""
    wheels = np.random.default_rng([seed, 3]).uniform(0.97, 1.03)
    trip = Trip.along(*new_ground(seed, length), sensors, seed, folder, width, wheels)
    records, start = list(trip.drive), time.process_time()
    return trip.run(records=records), time.process_time() - start


def slip(drive, at, rng):
    """Within two seconds, the wheels count 0.5 to 1.5 m too much, and up to 0.5 rad."""
    drive.drive.steps[at : at + 20] += rng.uniform([0.5, 0, -0.5], [1.5, 0, 0.5]) / 20
    return list(drive)


def outage(drive, at, _, counts_on=False):
    """No odometry for four seconds."""
    drive.drive.steps[at : at + 40] *= counts_on
    start, end = drive.drive.times[[at, at + 40]]
    return [each for each in drive if not (isinstance(each, Odometry) and start < each.stamp < end)]


ODOMETRY_MISHAPS = {"wheel_slip": slip, "odometry_gap": outage}


def error_across(result, drive, at):
    """Of the smoothed motion from a second before that reading until seven seconds after it."""
    segment, ends = result.estimator.segment, [at - 10, at + 70]
    estimated = interpolate(drive.times[ends], segment.frames["time"], segment.poses)
    return np.hypot(*(between(*estimated) - between(*drive.truth[ends]))[:2])


def mishap(name, seed, sensors, folder):
    """The error that it leaves, and whether it is named."""
    trip = Trip.along(*new_ground(seed, 18), sensors, seed, folder)
    rng = np.random.default_rng(seed)
    at = int(rng.uniform(0.4, 0.7) * len(trip.drive.readings))
    result = trip.run(records=ODOMETRY_MISHAPS[name](trip.drive, at, rng))
    return error_across(result, trip.drive.drive, at), name in result.assessment.explanations


def mapped_room(seed, folder, size=ROOM):
    """A building, and the file of a map that covers a square of it in lanes 0.4 m apart."""
    rng = np.random.default_rng(seed)
    x, y = np.meshgrid(np.arange(0, size, 0.15), np.arange(0, size, 0.4))
    x[1::2] = x[1::2, ::-1]
    places = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, ring(1).positions[0, 2])])
    building = Building.around(places, rng)
    readings = 1e6 * building.field(places) + rng.normal(0, 0.15, places.shape)
    save_map(Map.of_field(fit_map(places, readings), "map"), folder / "map.npz")
    return building, folder / "map.npz"


def search(seed, sensors, room, folder, width=0.3, size=ROOM):
    """The metres driven until the localizer has found the robot, its error then, and seconds."""
    building, map_file = room
    rng = np.random.default_rng([seed, 4])
    trip = Trip.along(wander(20, size, rng), building, sensors, seed, folder, width)
    given = {"array_file": str(trip.file), "map_file_name": str(map_file)}
    localizer, drive = create_estimator("magnetic_localizer", given), trip.drive.drive
    records, start = list(trip.drive), time.process_time()
    for record in records:
        results = localizer.feed(record)
        if localizer.state is State.TRACKING and results and not isinstance(results[-1], Update):
            index = np.searchsorted(drive.times, results[-1].stamp)
            error = np.linalg.norm((results[-1].pose - drive.truth[index])[:2])
            return travelled(drive.truth[:, :2])[index], error, time.process_time() - start
    return np.inf, np.inf, time.process_time() - start
