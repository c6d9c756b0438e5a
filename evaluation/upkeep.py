"""A robot that works in one hall for hours, with SLAM running as it does in a node."""

from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np

from estimation_nodes import Context, Odometry, PoseEstimate, create_estimator
from estimation_nodes.core import align, compose, from_yaw, move, rotate
from estimation_nodes.simulation import Building, Robot
from estimation_nodes.simulation._routes import route_through

_LANES = 0.5  # m apart


class AtOnce(Executor):
    def submit(self, function, /, *arguments):
        (future := Future()).set_result(function(*arguments))
        return future


class Shift:
    """The robot drives round after round; each starts and ends in the corner at the origin."""

    def __init__(self, side, seed):
        self.side, self.rng = side, np.random.default_rng(seed)
        self.building = Building.around(self._lanes(), self.rng)
        self.slam = create_estimator("magnetic_slam", {}, Context(executor=AtOnce()))
        self.seconds = 0.0
        self._truth = self._odometry = np.zeros(3)
        self._frame = None  # from the hall's frame to the map's, as the first round fixes it

    def sweep(self):
        """Every lane once. Returns the root mean square error of the published positions."""
        return self._drive(self._lanes())

    def errands(self, count):
        return self._drive(self.rng.uniform(0, self.side, (count, 2)))

    def move_steel(self, share):
        """That share of the hall's sources moves by a metre or two."""
        sources = self.building.sources.copy()
        moved = self.rng.random(len(sources)) < share
        angles, lengths = self.rng.uniform([0, 1], [2 * np.pi, 2], (moved.sum(), 2)).T
        sources[moved, :2] += lengths[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        self.building = replace(self.building, sources=sources)

    def map_error(self, saved):
        """In µT per component, on the lanes."""
        lanes = route_through(self._lanes())[::10]
        true = 1e6 * self.building.field(lanes * [1, 1, 0] + [0, 0, Robot().mount_position[2]])
        mapped, _ = saved.gp_map.predict(compose(self._frame, lanes))
        return float(np.sqrt(np.mean((mapped - rotate(self._frame[2], true)) ** 2)))

    def _lanes(self):
        heights = np.arange(0, self.side + 1e-6, _LANES)
        ends = [(0, self.side), (self.side, 0)]
        return np.array([(x, y) for number, y in enumerate(heights) for x in ends[number % 2]])

    def _drive(self, waypoints):
        route = route_through([(-0.3, 0), (0, 0), *waypoints[1:], (-1, 1), (-1, 0), (-0.3, 0)])
        route[:, 2] += 2 * np.pi * np.round((self._truth[2] - route[0, 2]) / (2 * np.pi))
        if self.seconds:
            route = np.vstack([self._truth, route])
        drive = Robot().drive(route, self.building, self.rng)
        odometry, found = compose(self._odometry, drive.odometry), []
        for index, record in enumerate(drive):
            if isinstance(record, Odometry):
                pose = odometry[index // 2 - 1]
                record = replace(record, position=pose * [1, 1, 0], orientation=from_yaw(pose[2]))
            results = self.slam.feed(replace(record, stamp=record.stamp + self.seconds))
            found += [each.pose for each in results if isinstance(each, PoseEstimate)]
        self.seconds += len(route) / 10
        self._truth, self._odometry = route[-1], odometry[-1]
        places = np.array(found)[:, :2]
        if self._frame is None:
            self._frame = align(route[:, :2], places)
        return float(np.sqrt(((move(self._frame, route[:, :2]) - places) ** 2).sum(1).mean()))
