"""Simulated runs with one mishap each, and how SLAM and the localizer fare in them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes import PoseEstimate, create_estimator
from estimation_nodes.core import align, aligned_error, between, compose, interpolate, travelled
from estimation_nodes.field import fit_map
from estimation_nodes.maps import Map, save_map
from estimation_nodes.simulation import MISHAPS, Building, Outing, Robot, stop_and_go
from estimation_nodes.simulation._routes import route_through, sweep, wander

_EIGHT = [(0, 0), (4, 0), (4, 4.5), (7, 4.5), (7, 2), (2, 2), (2, 3.5), (-1, 3.5), (-1, 0)]


def outing(seed, length=55.0):
    """By turns, laps of a figure of eight, lanes through a hall, and errands in a room."""
    rng = np.random.default_rng(seed)
    laps = np.tile(_EIGHT, (4, 1)) + rng.uniform(-0.15, 0.15, (4 * len(_EIGHT), 2))
    route = (route_through(laps, length), sweep(length, 5, 0.5), wander(length, 7, rng))[seed % 3]
    route = stop_and_go(between(route[0], route), rng)
    return Outing(route, Building.around(route, rng), rng)


@dataclass
class Result:
    estimator: object
    expected: str
    poses: np.ndarray
    covariances: np.ndarray
    is_broadcast: np.ndarray  # whether map -> odom went with each pose
    truth: np.ndarray  # at the poses' stamps, in the odometry's first frame

    @property
    def assessment(self):
        return self.estimator.assessment()

    @property
    def is_named(self):
        return not self.expected or self.expected in self.assessment.explanations

    @property
    def smoothed_error(self):
        return aligned_error(self.estimator.trajectory()[:, :2], self.truth[:, :2])

    @property
    def tracking_error(self):
        """Of the localizer, from when it first found the robot."""
        errors = (self.poses - self.truth)[self.is_broadcast, :2]
        return np.sqrt((errors**2).sum(1).mean()) if len(errors) else np.inf

    @property
    def is_on_mapped_ground(self):
        """Within 0.3 m of where the robot was at least 5 m of path earlier."""
        places, along = self.truth[:, :2], travelled(self.truth[:, :2])
        first = list(map(min, cKDTree(places).query_ball_point(places, 0.3)))
        return along - along[first] > 5

    @property
    def truth_in_map(self):
        """The map frame has no meaning but the poses given in it, so the truth is laid on them."""
        return compose(align(self.truth[:, :2], self.poses[:, :2]), self.truth)


def run(case, plugin="magnetic_slam", **parameters):
    estimator = create_estimator(plugin, parameters)
    results = [result for record in case.records for result in estimator.feed(record)]
    found = [
        result for result in (*results, *estimator.finish()) if isinstance(result, PoseEstimate)
    ]
    stamps, drive = np.array([each.stamp for each in found]), case.drive
    return Result(
        estimator,
        case.finding,
        np.array([each.pose for each in found]),
        np.array([each.covariance for each in found]),
        np.array([each.odometry is not None for each in found]),
        interpolate(stamps, drive.times, drive.truth),
    )


def slam_with(mishap, seed, length=55.0):
    return run(MISHAPS[mishap](outing(seed, length)))


def map_along(trip, folder):
    """Save a map of the route and a lane to either side, made at the true poses."""
    way = trip.route[np.unique(travelled(trip.route[:, :2]) // 0.15, return_index=True)[1]]
    places = np.vstack([compose(way, np.array([0, side, 0])) for side in (-0.3, 0.3)])
    places[:, 2] = Robot().mount_position[2]
    noise = np.random.default_rng(0).normal(0, 0.15, places.shape)
    save_map(
        Map.of_field(fit_map(places, 1e6 * trip.building.field(places) + noise), "map"),
        folder / "map.npz",
    )
    return folder / "map.npz"


def localizer_with(mishap, seed, folder, length=55.0):
    trip = outing(seed, length)
    map_file = map_along(trip, folder)
    return run(MISHAPS[mishap](trip), "magnetic_localizer", map_file_name=str(map_file))
