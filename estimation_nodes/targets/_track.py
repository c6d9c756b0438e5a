"""One target's life: birth, updates, whether it moves, and what is reported of it."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, rotate, wrap
from estimation_nodes.scans import Sweep
from estimation_nodes.targets._extent import ExtentModel, Observation, ShapePrior
from estimation_nodes.targets._motion import KINEMATICS, MotionModel
from estimation_nodes.targets._parameters import TargetKind

_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_RIM = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_BOX_ANGLES = np.radians(np.arange(0, 90, 3.0))
_SIDESLIP = 0.03, 0.04  # m/s, and a share of the speed
_AXLE = 0.15  # of the length by which the axle that does not steer lies behind the centre
_TURN_AROUND = 0.08  # m driven backwards, net, that show which end is the front
_SURE_OF_FRONT = 3.0  # lengths driven forwards that it takes as many backwards to undo
_RECENT = 0.6  # s over which a target must have got somewhere to count as moving
_COURSE_GAIN, _STEADY = 0.1, 0.8
_COASTING_DRAG = 0.5  # 1/s
# The motion score counts scans whose points all show motion.
_MOVING_SCORE, _HIGHEST_SCORE, _SCORE_DECAY = 1.5, 10.0, 0.4


@dataclass(frozen=True)
class TrackEstimate:
    """In the fixed frame. `pose` is the outline's centroid and the way the target faces."""

    id: int
    kind: str
    pose: Array
    velocity: Array  # vx, vy, yaw rate
    covariance: Array  # of pose and velocity, 6x6
    outline: Array
    outline_deviation: Array  # of each vertex, away from the centre
    length: float
    width: float
    moving: bool


@dataclass(frozen=True)
class TargetModel:
    """The motion and extent models of one kind of target."""

    kind: TargetKind
    motion: MotionModel
    extent: Callable[[ShapePrior, Array, Array], ExtentModel]


class Track:
    def __init__(self, model: TargetModel, observation: Observation, sweep: Sweep) -> None:
        self.id = 0  # until confirmed
        self.born = self.seen = self._time = sweep.stamp
        self.hits, self.unseen_time, self.outgrown = 1, 0.0, 0
        self.has_moved = self._moving = False
        self._forward = self._motion_score = 0.0
        self._course = np.zeros(3)  # running means of the velocity and of the speed
        self._history: deque[tuple[float, Array, Array]] = deque()
        speed = model.kind.speed
        self._start(model, observation, sweep, np.zeros(2), speed**2 * np.eye(2))
        self._heading = float(self.filter.mean[2])

    @property
    def position(self) -> Array:
        return self.filter.mean[:2]

    @property
    def reach(self) -> float:
        """From the position, beyond which no point can be the target's."""
        spread = self.filter.covariance[0, 0] + self.filter.covariance[1, 1]
        return self.kind.largest / 2 + 3 * math.sqrt(spread)

    @property
    def is_astray(self) -> bool:
        """Too vague or too fast to be worth matching."""
        spread, kind = self.filter.covariance[0, 0] + self.filter.covariance[1, 1], self.kind
        return not (
            spread < (1.5 + kind.shape.length) ** 2
            and math.hypot(*self.filter.mean[3:5]) < 6 * kind.speed
        )

    def become(self, model: TargetModel, observation: Observation, sweep: Sweep) -> None:
        """Start over as a larger kind of target, keeping identity and velocity."""
        mean, covariance = self.filter.mean, self.filter.covariance
        self._start(model, observation, sweep, mean[3:5], covariance[3:5, 3:5] + np.eye(2))
        self.seen, self.outgrown, self._forward = sweep.stamp, 0, 0.0

    def predict(self, now: float) -> float:
        """Returns the time that passed; a second laser's slightly older scan counts as none."""
        dt = max(now - self._time, 0.0)
        if self.seen < self._time - 0.15:
            self.filter.mean[3:KINEMATICS] *= math.exp(-_COASTING_DRAG * dt)
        self._time += dt
        self.filter.predict(self._motion, dt)
        self._forward += dt * float(rotate(-self.filter.mean[2], self.filter.mean[3:5])[0])
        return dt

    def update(
        self,
        observation: Observation,
        sweep: Sweep,
        new_share: float,
        by_wall: bool,
        least_speed: float,
    ) -> None:
        """`new_share` of the points lie where earlier scans saw nothing."""
        self.filter.update(observation)
        if not self.kind.walks:
            self._roll_on_wheels()
        self.seen, self.hits, self.unseen_time = max(self.seen, sweep.stamp), self.hits + 1, 0.0
        self._judge_motion(observation.points, sweep, new_share, by_wall, least_speed)

    def estimate(self) -> TrackEstimate:
        mean = self.filter.mean
        radii, deviation = self.filter.radii(_ANGLES)
        rim = radii[:, None] * _RIM
        centroid = 2 / 3 * radii**2 @ rim / (radii**2).sum()
        length, width = np.ptp(rim, axis=0).tolist()
        placed = mean[:2] + rotate(mean[2], np.vstack([centroid, rim]))
        covariance = self.filter.covariance[:KINEMATICS, :KINEMATICS].copy()
        if not self.kind.walks:
            self._heading = mean[2]
        else:
            # Legs show no heading; people face the way they last walked.
            speed = math.hypot(mean[3], mean[4])
            self._heading = math.atan2(mean[4], mean[3]) if self._moving else self._heading
            covariance[2], covariance[:, 2] = 0, 0
            covariance[2, 2] = min(covariance[3, 3] / max(speed, 1e-3) ** 2, np.pi**2 / 3)
        pose = np.append(placed[0], wrap(self._heading))
        velocity = mean[3:KINEMATICS].copy()
        return TrackEstimate(
            self.id,
            self.kind.name,
            pose,
            velocity,
            covariance,
            placed[1:],
            deviation,
            length,
            width,
            self._moving,
        )

    def _start(
        self,
        model: TargetModel,
        observation: Observation,
        sweep: Sweep,
        velocity: Array,
        spread: Array,
    ) -> None:
        self.kind, self._motion = model.kind, model.motion
        shape, walks = self.kind.shape, self.kind.walks
        yaw = 0.0 if walks else _box_heading(observation.points, sweep.origin, shape, velocity)
        mean = np.array([*observation.points.mean(0), yaw, *velocity, 0.0])
        covariance = np.diag(
            [shape.length**2, shape.length**2, 0.15**2, 0, 0, 0.3**2 * (not walks)]
        )
        covariance[3:5, 3:5] = spread
        self.filter = model.extent(shape, mean, covariance)
        self.filter.update(observation)

    def _roll_on_wheels(self) -> None:
        """Wheels go where they point, which ties the heading to the velocity."""
        mean, length = self.filter.mean, self.kind.shape.length
        cos, sin = math.cos(mean[2]), math.sin(mean[2])
        forward, sideways = cos * mean[3] + sin * mean[4], cos * mean[4] - sin * mean[3]
        slip = _SIDESLIP[0] + _SIDESLIP[1] * abs(forward) + abs(mean[5]) * _AXLE * length
        jacobian = np.array([[0, 0, -forward, -sin, cos, -_AXLE * length]])
        self.filter._correct(
            jacobian, np.array([_AXLE * length * mean[5] - sideways]), np.array([[slip**2]])
        )
        if self._forward < -_TURN_AROUND:
            self.filter.turn_around()
            self._forward = -self._forward
        self._forward = min(self._forward, _SURE_OF_FRONT * length)

    def _judge_motion(
        self, points: Array, sweep: Sweep, new_share: float, by_wall: bool, least_speed: float
    ) -> None:
        """A wall's visible part slides as the robot drives, so speed alone proves nothing.

        A mover also enters space that was empty, or leaves empty the space where it was.
        """
        history = self._history
        some = np.stack(sweep.blurred(points[:: len(points) // 8 + 1]))
        history.append((sweep.stamp, self.position.copy(), some))
        while len(history) > 1 and history[1][0] <= sweep.stamp - _RECENT:
            history.popleft()
        then, place, old_points = history[0]
        evidence = new_share
        if evidence < 1:
            vacated = sweep.sees_through(old_points.reshape(-1, 2)).reshape(len(old_points), -1)
            evidence = max(evidence, float(vacated.all(0).mean()))
        speed = math.hypot(*self.filter.mean[3:5])
        pace = math.dist(place, self.position) / max(sweep.stamp - then, _RECENT)
        # Motion without evidence uses the score up; standing still does not.
        self._motion_score += evidence * (not by_wall) - _SCORE_DECAY * (speed > 2 * least_speed)
        self._motion_score = min(max(self._motion_score, 0.0), _HIGHEST_SCORE)
        # A track that hops between chair legs gets nowhere; someone walking keeps a course.
        self._course += _COURSE_GAIN * (np.append(self.filter.mean[3:5], speed) - self._course)
        headway = math.hypot(self._course[0], self._course[1])
        steady = headway > _STEADY * self._course[2] and headway > least_speed * (
            1 + self.kind.walks
        )
        is_proven = self._motion_score > _MOVING_SCORE and pace > 1.5 * least_speed and steady
        if self._motion_score == 0 or is_proven:
            self.has_moved = self._motion_score > 0
        progress = headway if self.kind.walks else 2 * pace
        self._moving = self.has_moved and min(speed, progress) > least_speed


def _box_heading(points: Array, viewpoint: Array, shape: ShapePrior, velocity: Array) -> float:
    """Of the box whose sides the points hug, laid the way that its silhouette fits best."""
    turned = rotate(-_BOX_ANGLES[:, None], points)
    to_side = np.minimum(
        turned - turned.min(1, keepdims=True), turned.max(1, keepdims=True) - turned
    )
    best = int(np.argmin(to_side.min(2).sum(1) + 0.1 * np.ptp(turned, axis=1).min(1) * len(points)))
    yaws = _BOX_ANGLES[best] + np.array([0, np.pi / 2])
    if math.hypot(*velocity) > 1:
        course = math.atan2(velocity[1], velocity[0])
        return float(yaws[np.argmax(np.abs(np.cos(yaws - course)))])
    dx, dy = points.mean(0) - viewpoint
    aspects = yaws - math.atan2(dy, dx)
    seen = np.ptp(points @ np.array([-dy, dx])) / max(math.hypot(dx, dy), 1e-9)
    expected = shape.length * np.abs(np.sin(aspects)) + shape.width * np.abs(np.cos(aspects))
    too_wide = np.maximum(np.ptp(turned[best], axis=0)[::-1] - shape.width, 0)
    return float(yaws[np.argmin(np.abs(expected - seen) + 2 * too_wide)])
