"""A simulated warehouse of identical aisles, for the laser and the field alone and together."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes import FieldMap, MagneticField, Odometry, PoseEstimate, create_estimator
from estimation_nodes.core import align, between, compose, interpolate, move
from estimation_nodes.simulation import Building, Robot, box
from estimation_nodes.simulation._laser import Laser
from estimation_nodes.simulation._routes import route_through

PITCH, RACK, BAY = 3.2, 1.2, 2.7  # m
LASER = Laser(beams=360, range_max=6.0, noise=0.015)
SENSORS = "laser", "field", "both"


@dataclass(frozen=True)
class Warehouse:
    """Aisles run along x, at multiples of `PITCH`. Racks have an upright at each bay."""

    aisles: int = 6
    bays: int = 6

    @property
    def length(self):
        return self.bays * BAY

    @property
    def walls(self):
        middle = np.array([self.length, PITCH * (self.aisles - 1)]) / 2
        walls = [box(self.length + 6, PITCH * self.aisles + RACK) + middle]
        for y in PITCH * (np.arange(self.aisles + 1) - 0.5):
            walls.append(box(self.length, RACK) + [middle[0], y])
            walls += [box(0.1, RACK + 0.2) + [BAY * bay, y] for bay in range(self.bays + 1)]
        return walls

    def building(self, seed):
        return Building.around(self.survey(), np.random.default_rng(seed))

    def survey(self):
        """Through every aisle, and then once round the outermost."""
        ends = np.array([-1.5, self.length + 1.5])
        lanes = [(x, PITCH * n) for n in range(self.aisles) for x in ends[:: 1 - 2 * (n % 2)]]
        x, y = lanes[-1]
        other = ends.sum() - x
        return route_through([*lanes, (x, 0), (other, 0), (other, y)])

    def errand(self, rng):
        """From somewhere in an inner aisle to its end, and back through another."""
        first, second = rng.choice(np.arange(1, self.aisles - 1), 2, replace=False) * PITCH
        first, second = np.array([first, second]) + rng.uniform(-0.25, 0.25, 2)
        x = np.array([rng.uniform(0.1, 0.5) * self.length, self.length + 1.5, 0.2 * self.length])
        x = self.length - x if rng.random() < 0.5 else x
        return route_through([(x[0], first), (x[1], first), (x[1], second), (x[2], second)])


def with_scans(drive, walls, seed, laser=LASER, actors=()):
    """The drive's records, and a scan with every other pose."""
    rng, poses = np.random.default_rng(seed), enumerate(drive.truth)
    yield laser.transform
    for record in drive:
        yield record
        if isinstance(record, Odometry):
            count, pose = next(poses)
            if count % 2 == 0:
                people = [shape for actor in actors for shape in actor.polygons(count / 10)]
                yield laser.scan(record.stamp, pose, [*walls, *people], rng)


def without_field(records, start):
    return [r for r in records if not (isinstance(r, MagneticField) and r.stamp > start)]


@dataclass
class Run:
    estimator: object
    poses: np.ndarray
    covariances: np.ndarray
    truth: np.ndarray
    field_map: FieldMap | None

    @property
    def placement(self):
        """Of the map in the true world."""
        return align(self.estimator.trajectory()[:, :2], self.truth[:, :2])

    def unbent(self, poses, truth):
        """Poses in the map, as the survey's nearest true pose says that the map lies there."""
        nearest = cKDTree(self.truth[:, :2]).query(truth[:, :2])[1]
        return compose(self.truth[nearest], between(self.estimator.trajectory()[nearest], poses))

    def errors(self, placement, smoothed=False):
        poses = self.estimator.trajectory() if smoothed else self.poses
        return np.linalg.norm(compose(placement, poses)[:, :2] - self.truth[:, :2], axis=1)


def run(plugin, records, drive, **parameters):
    estimator = create_estimator(plugin, parameters)
    results = [result for record in records for result in estimator.feed(record)]
    results += estimator.finish()
    found = [result for result in results if isinstance(result, PoseEstimate)]
    return Run(
        estimator,
        np.array([each.pose for each in found]),
        np.array([each.covariance for each in found]),
        interpolate(np.array([each.stamp for each in found]), drive.times, drive.truth),
        results[-1] if isinstance(results[-1], FieldMap) else None,
    )


def mapped(warehouse, seed, sensors="both"):
    """For the laser alone, the magnetometer stops after a second."""
    drive = Robot().drive(warehouse.survey(), warehouse.building(seed), np.random.default_rng(seed))
    if sensors == "field":
        return run("magnetic_slam", drive, drive)
    records = with_scans(drive, warehouse.walls, seed)
    if sensors == "laser":
        records = without_field(records, drive.times[10])
    return run("magnetic_slam", records, drive, scan_topic="scan")


def errand(warehouse, building_seed, seed):
    """With a bias unlike the survey's."""
    rng = np.random.default_rng(1000 + seed)
    robot = Robot(bias=tuple(rng.normal(0, 8e-6, 3)))
    return robot.drive(warehouse.errand(rng), warehouse.building(building_seed), rng)


def off_the_walls(floor, placement, walls):
    """The distance from each occupied cell to the nearest true wall."""
    edges = [
        np.linspace(start, end, int(100 * np.linalg.norm(end - start)) + 2)
        for polygon in walls
        for start, end in zip(polygon, np.roll(polygon, 1, axis=0), strict=True)
    ]
    return cKDTree(np.vstack(edges)).query(move(placement, floor.grid().occupied_points()))[0]
