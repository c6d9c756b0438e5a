"""A ray-cast 2D laser among walls, walking people and vehicles."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from estimation_nodes.core import (
    Array,
    Record,
    Scan,
    Transform,
    between,
    compose,
    from_rpy,
    from_yaw,
    move,
)

_START = 1_000.0  # s
_LEG = 0.06 * np.column_stack([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)])


def box(length: float, width: float) -> Array:
    return np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * [length / 2, width / 2]


def straight(
    x: float, y: float, yaw: float, speed: float, until: float = np.inf
) -> Callable[[float], Array]:
    """The pose at each time of something that drives straight and may stop."""
    return lambda time: compose(np.array([x, y, yaw]), np.array([speed * min(time, until), 0, 0]))


def circling(
    x: float, y: float, radius: float, speed: float, phase: float = 0.0
) -> Callable[[float], Array]:
    def pose(time: float) -> Array:
        angle = phase + speed * time / radius
        return np.array([x + radius * np.cos(angle), y + radius * np.sin(angle), angle + np.pi / 2])

    return pose


@dataclass(frozen=True)
class Actor:
    """A rigid outline, or without one a person on two swinging legs."""

    pose: Callable[[float], Array]
    outline: Array | None = None

    def polygons(self, time: float) -> list[Array]:
        pose = self.pose(time)
        if self.outline is not None:
            return [move(pose, self.outline)]
        speed = float(np.linalg.norm((self.pose(time + 0.01) - pose)[:2])) / 0.01
        stride = 0.22 * min(speed, 1.0) * np.sin(5.5 * time)
        return [move(pose, _LEG + side * np.array([stride, 0.1])) for side in (1, -1)]


def cast(origin: Array, angles: Array, polygons: Sequence[Array]) -> Array:
    """The distance to the first edge along each ray."""
    starts = np.vstack(polygons) - origin
    sides = np.vstack([np.roll(polygon, -1, axis=0) - polygon for polygon in polygons])
    cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        facing = cos * sides[:, 1] - sin * sides[:, 0]
        distances = (starts[:, 0] * sides[:, 1] - starts[:, 1] * sides[:, 0]) / facing
        along = (starts[:, 0] * sin - starts[:, 1] * cos) / facing
    return np.where((distances > 0) & (along >= 0) & (along <= 1), distances, np.inf).min(1)


def _glancing(ranges: Array, increment: float) -> Array:
    """The angle at which each ray meets its surface, judged by its nearer neighbour in range."""
    steps = np.abs(np.diff(np.minimum(ranges, 1e6), prepend=-1e6, append=-1e6))
    return np.arctan2(ranges * increment, np.minimum(steps[:-1], steps[1:]))


@dataclass(frozen=True)
class Laser:
    frame: str = "laser"
    mount: tuple[float, float, float] = (0.2, 0.0, 0.0)  # x, y, yaw on the base
    upside_down: bool = False
    beams: int = 720
    span: float = 2 * np.pi
    range_max: float = 25.0
    noise: float = 0.01
    _: KW_ONLY
    grazing: float = 0.0  # rad between beam and surface, about which returns begin to fail

    def scan(
        self, stamp: float, base: Array, polygons: Sequence[Array], rng: np.random.Generator
    ) -> Scan:
        pose, increment = compose(base, np.array(self.mount)), self.span / self.beams
        angles = -self.span / 2 + increment * np.arange(self.beams)
        ranges = cast(pose[:2], pose[2] + (-angles if self.upside_down else angles), polygons)
        if self.grazing:
            limits = self.grazing * rng.uniform(0.8, 1.2, self.beams)
            ranges = np.where(_glancing(ranges, increment) < limits, np.inf, ranges)
        ranges = np.where(
            ranges < self.range_max, ranges + rng.normal(0, self.noise, self.beams), np.inf
        )
        return Scan(stamp, ranges, angles[0], increment, 0.05, self.range_max, frame=self.frame)

    @property
    def transform(self) -> Transform:
        x, y, yaw = self.mount
        turn = from_rpy(np.pi * self.upside_down, 0.0, yaw)
        return Transform(0.0, np.array([x, y, 0.3]), turn, "base_link", self.frame, static=True)


@dataclass(frozen=True)
class Scenario:
    walls: Sequence[Array]
    actors: Sequence[Actor]
    robot: Callable[[float], Array]
    duration: float
    lasers: Sequence[Laser] = (Laser(),)
    seed: int = 0
    _: KW_ONLY
    parts: Sequence[Array] = ()  # of the robot, in its own frame
    odometry: Callable[[float], Array] | None = None  # if it is not the truth

    def truth(self, stamp: float) -> Array:
        return np.array([actor.pose(stamp - _START) for actor in self.actors])

    def truth_in_odom(self, stamp: float) -> Array:
        """The actors as they lie around the pose that odometry reports."""
        told = (self.odometry or self.robot)(stamp - _START)
        return compose(told, between(self.robot_at(stamp), self.truth(stamp).reshape(-1, 3)))

    def robot_at(self, stamp: float) -> Array:
        return self.robot(stamp - _START)

    def __iter__(self) -> Iterator[Record]:
        rng = np.random.default_rng(self.seed)
        yield from (laser.transform for laser in self.lasers)
        for time in np.arange(0, self.duration, 0.1).tolist():
            base = self.robot(time)
            told = self.odometry(time) if self.odometry else base
            yield Transform(_START + time, told * [1, 1, 0], from_yaw(told[2]), "odom", "base_link")
            polygons = [
                *self.walls,
                *(move(base, part) for part in self.parts),
                *(shape for actor in self.actors for shape in actor.polygons(time)),
            ]
            yield from (laser.scan(_START + time, base, polygons, rng) for laser in self.lasers)


def yard(duration: float = 20.0, lasers: Sequence[Laser] = (Laser(),)) -> Scenario:
    """A robot circles in a walled yard with a pillar, two people, a bicycle and a car."""
    walls = [box(30, 26), box(0.5, 0.5) + [-3.5, 2.5], box(3, 1) + [12, -11]]
    actors = [
        Actor(circling(0, 0, 3.2, 1.2)),
        Actor(circling(-0.5, 0.3, 5.3, 1.0, phase=2.5)),
        Actor(circling(0, 0, 7.0, 3.0, phase=1.0), box(1.75, 0.5)),
        Actor(circling(0, 0, 9.8, 4.0, phase=4.0), box(4.2, 1.75)),
    ]
    return Scenario(walls, actors, circling(0, 0, 1.2, 0.4), duration, lasers)
