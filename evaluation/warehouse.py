"""The localizer in simulated warehouses: how soon it finds itself, and whether it is ever wrong."""

import time
from dataclasses import dataclass

import numpy as np

from estimation_nodes import PoseEstimate, create_estimator
from estimation_nodes.core import interpolate, travelled
from estimation_nodes.field import fit_map
from estimation_nodes.localization import State, Update
from estimation_nodes.maps import Map, save_map
from estimation_nodes.simulation import Building, Robot
from estimation_nodes.simulation._routes import route_through, sweep

LANES = 1.0  # m between the lanes of the survey
WRONG = 1.0  # m


def warehouse(side, seed, period=None):
    """A square building. With a `period` in metres, its steelwork repeats exactly along x."""
    building = Building.around(_lanes(side), np.random.default_rng(seed))
    if period is None:
        return building
    bay = (building.sources[:, 0] >= 0) & (building.sources[:, 0] < period)
    shifts = np.arange(-2 * period, side + 2 * period, period)[:, None, None] * [1, 0, 0]
    sources = (building.sources[bay] + shifts).reshape(-1, 3)
    return Building(sources, np.tile(building.moments[bay], (len(shifts), 1)))


def with_moved_steel(building, place, radius, rng):
    """The sources within `radius` of the place are exchanged for others as strong."""
    near = np.linalg.norm(building.sources[:, :2] - place, axis=1) < radius
    moments = building.moments.copy()
    moments[near] = 16 * building.sources[near, 2:] ** 3 * rng.normal(size=(near.sum(), 3))
    return Building(building.sources, moments)


def survey(building, side):
    """Places and readings in microtesla, every 0.12 m along lanes that cover the whole floor."""
    places = _lanes(side)[::3] * [1, 1, 0] + [0, 0, Robot().mount_position[2]]
    noise = np.random.default_rng(0).normal(0, 1e6 * Robot().field_noise, places.shape)
    return places, 1e6 * building.field(places) + noise


def map_of(building, side, path):
    save_map(Map.of_field(fit_map(*survey(building, side)), "map"), path)
    return path


def _lanes(side):
    return sweep((side + LANES) * (side / LANES + 1) - LANES, side, LANES)


def errand(building, side, seed, length=30.0, scale=1.0, route=None):
    """From anywhere, in legs of 2 to 12 m, with a bias unlike the survey's.

    True distances are `scale` times those of the odometry.
    """
    rng = np.random.default_rng(seed)
    waypoints = [rng.uniform(1, side - 1, 2)]
    while route is None and travelled(np.array(waypoints))[-1] < 1.3 * length:
        leg = rng.uniform(2, 12) * np.exp(2j * np.pi * rng.random())
        if np.abs((goal := waypoints[-1] + [leg.real, leg.imag]) - side / 2).max() < side / 2 - 1:
            waypoints.append(goal)
    route = route_through(waypoints, length) if route is None else route
    drive = Robot(bias=tuple(rng.normal(0, 8e-6, 3))).drive(route, building, rng)
    drive.steps[:, :2] /= scale
    return drive


@dataclass
class Outcome:
    """One entry for each published pose."""

    localizer: object
    along: np.ndarray  # m truly driven
    errors: np.ndarray
    is_tracking: np.ndarray
    is_broadcast: np.ndarray
    longest_step: float  # processor seconds spent on one record
    scale: float  # of the odometry, as estimated at the end

    @property
    def found_after(self):
        """Metres until it first tracks the right place."""
        right = self.is_tracking & (self.errors < WRONG / 2)
        return float(self.along[right.argmax()]) if right.any() else np.inf

    @property
    def was_wrong(self):
        return bool(((self.is_tracking | self.is_broadcast) & (self.errors > WRONG)).any())


def localize(drive, map_file, **parameters):
    localizer = create_estimator(
        "magnetic_localizer", {"map_file_name": str(map_file), **parameters}
    )
    rows, longest, scale = [], 0.0, 1.0
    for record in drive:
        start = time.process_time()
        results = localizer.feed(record)
        longest = max(longest, time.process_time() - start)
        scale = next((each.scale for each in results if isinstance(each, Update)), scale)
        rows += [
            (
                each.stamp,
                *each.pose[:2],
                localizer.state is State.TRACKING,
                each.odometry is not None,
            )
            for each in results
            if isinstance(each, PoseEstimate)
        ]
    stamps, x, y, tracking, broadcast = np.transpose(rows)
    truth = interpolate(stamps, drive.times, drive.truth[:, :2])
    errors = np.hypot(x - truth[:, 0], y - truth[:, 1])
    return Outcome(localizer, travelled(truth), errors, tracking > 0, broadcast > 0, longest, scale)
