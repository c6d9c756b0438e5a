"""Simulated robots with several magnetometers, and how SLAM and the localizer fare with them."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from estimation_nodes import create_estimator
from estimation_nodes.core import between, travelled
from estimation_nodes.field import SensorArray, fit_map, save_map
from estimation_nodes.localization import State, Update
from estimation_nodes.simulation import ArrayDrive, Building, Case, Robot, as_built, ring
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
    route = between(route[0], route)
    return route, Building.around(route, rng)


def drift(seed, sensors, folder, width=0.3, length=40.0):
    """SLAM's result, with wheels up to 3 % off, and its processor seconds."""
    wheels = np.random.default_rng([seed, 3]).uniform(0.97, 1.03)
    trip = Trip.along(*new_ground(seed, length), sensors, seed, folder, width, wheels)
    records, start = list(trip.drive), time.process_time()
    return trip.run(records=records), time.process_time() - start


def mapped_room(seed, folder, size=ROOM):
    """A building, and the file of a map that covers a square of it in lanes 0.4 m apart."""
    rng = np.random.default_rng(seed)
    x, y = np.meshgrid(np.arange(0, size, 0.15), np.arange(0, size, 0.4))
    x[1::2] = x[1::2, ::-1]
    places = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, ring(1).positions[0, 2])])
    building = Building.around(places, rng)
    readings = 1e6 * building.field(places) + rng.normal(0, 0.15, places.shape)
    save_map(fit_map(places, readings, "map"), folder / "map.npz")
    return building, folder / "map.npz"


def roughly_calibrated(array: SensorArray, design: SensorArray, rng):
    """As SLAM leaves it after a drive, some weeks later."""
    return replace(
        array,
        positions=design.positions,
        gains=array.gains * rng.normal(1, 0.005, array.gains.shape),
        backgrounds=array.backgrounds + rng.normal(0, 0.3e-6, array.gains.shape),
    )


def search(seed, sensors, room, folder, width=0.3, calibrated=False, size=ROOM):
    """The metres driven until the localizer has found the robot, and its error then."""
    building, map_file = room
    rng = np.random.default_rng([seed, 4])
    trip = Trip.along(wander(20, size, rng), building, sensors, seed, folder, width)
    if calibrated:
        roughly_calibrated(trip.drive.array, ring(sensors, width), rng).save(trip.file)
    given = {"array_file": str(trip.file), "map_file_name": str(map_file)}
    localizer, drive = create_estimator("magnetic_localizer", given), trip.drive.drive
    for record in trip.drive:
        results = localizer.feed(record)
        if localizer.state is State.TRACKING and results and not isinstance(results[-1], Update):
            index = np.searchsorted(drive.times, results[-1].stamp)
            error = np.linalg.norm((results[-1].pose - drive.truth[index])[:2])
            return travelled(drive.truth[:, :2])[index], error
    return np.inf, np.inf
