"""One target's life: birth, updates, whether it moves, and what is reported of it."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import CONFIDENT, Array, compose, rotate, wrap, yaw_matrix
from estimation_nodes.scans import Sweep
from estimation_nodes.targets._birth import Sightings, box_heading
from estimation_nodes.targets._evidence import Clues, Evidence
from estimation_nodes.targets._extent import ExtentModel, Observation, ShapePrior
from estimation_nodes.targets._motion import KINEMATICS, MotionModel
from estimation_nodes.targets._parameters import TargetKind
from estimation_nodes.targets._results import TrackEstimate

_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_RIM = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_NEWBORN = 2, 10  # scans that give a vehicle its course; more while it is a speck
_YOUNG = 12  # scans
_GROWTH, _FILLED = 1.2, 1.15  # of the most that it has shown, and of its outline's length
_SIDEWAYS = 0.6  # the sine of the angle between heading and course
_COVER = 0.65  # of its length and width, from the centre
_WHOLE = 0.6  # of its width
_SIDESLIP = 0.03, 0.04  # m/s, and a share of the speed
_AXLE = 0.15  # of the length by which the axle that does not steer lies behind the centre
_TURN_AROUND = 0.08  # m driven backwards, net, that show which end is the front
_SURE_OF_FRONT = 3.0  # lengths driven forwards that it takes as many backwards to undo
_RECENT = 0.6  # s over which a target must have got somewhere to count as moving
_COURSE_GAIN = 0.1
_COASTING_DRAG = 0.5  # 1/s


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
        self.is_sizeable = self._moving = False
        self.trusted = -math.inf  # when it was last confident, or stood on what may be two legs
        self.evidence = Evidence(sweep.stamp)
        self._age = 0  # scans since it took its kind
        self._course = np.zeros(2)  # a running mean of the velocity
        self._history: deque[tuple[float, Array]] = deque()
        self._model, self.is_newborn = model, not model.kind.walks
        self.sightings = Sightings()
        self.sightings.add(sweep.stamp, observation.points)
        self._start(observation, sweep)
        self._heading = float(self.filter.mean[2])

    @property
    def kind(self) -> TargetKind:
        return self._model.kind

    @property
    def has_moved(self) -> bool:
        return self.evidence.has_moved

    @property
    def confidence(self) -> float:
        return self.evidence.confidence(self.unseen + self.unseen_time)

    @property
    def unseen(self) -> float:
        return max(self._time - self.seen, 0.0)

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

    @property
    def axis(self) -> float | None:
        """A vehicle's heading, once it is known."""
        return self.sightings.course(self.kind) if self.is_newborn else float(self.filter.mean[2])

    def covers(self, place: Array) -> bool:
        """Whether the place is on a vehicle of this one's pose and typical size, or nearly."""
        along, across = rotate(-self.filter.mean[2], place - self.position)
        shape = self.kind.shape
        return bool(abs(along) < _COVER * shape.length and abs(across) < _COVER * shape.width)

    def gate(self, points: Array, noise: float) -> tuple[Array, Array]:
        """As `ExtentModel.gate`. A newborn vehicle's outline is a guess, so its points stand in."""
        if not self.is_newborn:
            return self.filter.gate(points, noise, self.kind.walks)
        last, dt = self.sightings, self._time - self.sightings.stamp
        size = max(last.size, self.kind.shape.width)
        variance = noise + self.filter.covariance[3, 3] * dt**2 + size**2 / 8
        squared = ((points - last.centre - self.filter.mean[3:5] * dt) ** 2).sum(1) / variance
        return squared, np.full(len(points), variance)

    def become(self, model: TargetModel) -> None:
        """Start over as a larger kind of target, keeping identity and evidence."""
        self._model, self._age, self.is_newborn, self.outgrown = model, 0, True, 0
        self.evidence.forget_trail()

    def predict(self, now: float) -> float:
        """Returns the time that passed; a second laser's slightly older scan counts as none."""
        dt = max(now - self._time, 0.0)
        if self.seen < self._time - 0.15:
            self.filter.mean[3:KINEMATICS] *= math.exp(-_COASTING_DRAG * dt)
        self._time = max(self._time, now)
        self.filter.predict(self._model.motion, dt)
        self._forward += dt * float(rotate(-self.filter.mean[2], self.filter.mean[3:5])[0])
        return dt

    def update(
        self, observation: Observation, sweep: Sweep, clues: Clues, least_speed: float
    ) -> None:
        """A vehicle starts anew from each of its first scans, at the velocity that they give."""
        self._age += 1
        if self.is_newborn or self._has_emerged() or self._goes_sideways():
            self._start(observation, sweep)
            is_whole = (
                len(observation.points) > 3 and self.sightings.size > _WHOLE * self.kind.shape.width
            )
            self.is_newborn = self._age < _NEWBORN[not is_whole]
        else:
            self.filter.update(observation)
            if not self.kind.walks:
                self._roll_on_wheels()
        self.seen, self.hits, self.unseen_time = max(self.seen, sweep.stamp), self.hits + 1, 0.0
        is_young = self._age < _YOUNG and not self.kind.walks
        self.evidence.add(
            clues, sweep, self.sightings.centre if is_young else self.position, self.kind
        )
        if self.confidence >= CONFIDENT or self.evidence.may_be_legs:
            self.trusted = self.seen
        self._judge_speed(sweep.stamp, least_speed)

    def estimate(self, motion: Array) -> TrackEstimate:
        """`motion` takes the steady frame to that of the result."""
        mean = self.filter.mean
        radii, deviation = self.filter.radii(_ANGLES)
        rim = radii[:, None] * _RIM
        centroid = 2 / 3 * radii**2 @ rim / (radii**2).sum()
        length, width = (rim.max(0) - rim.min(0)).tolist()
        origin = compose(motion, mean[:3])
        axes = yaw_matrix(origin[2])[:2, :2].T
        covariance = self.filter.covariance[:KINEMATICS, :KINEMATICS].copy()
        if not self.kind.walks:
            self._heading = mean[2]
        else:
            # Legs show no heading; people face the way they last walked.
            speed = math.hypot(mean[3], mean[4])
            self._heading = math.atan2(mean[4], mean[3]) if self._moving else self._heading
            covariance[2], covariance[:, 2] = 0, 0
            covariance[2, 2] = min(covariance[3, 3] / max(speed, 1e-3) ** 2, np.pi**2 / 3)
        pose = np.array([*(origin[:2] + centroid @ axes), wrap(self._heading + motion[2])])
        velocity, turn = rotate(motion[2], mean[3:KINEMATICS]), np.eye(KINEMATICS)
        turn[:3, :3] = turn[3:, 3:] = yaw_matrix(motion[2])
        return TrackEstimate(
            self.id,
            self.kind.name,
            pose,
            velocity,
            turn @ covariance @ turn.T,
            origin[:2] + rim @ axes,
            deviation,
            length,
            width,
            self._moving,
            confidence=self.confidence,
            unseen=self.unseen,
        )

    def _start(self, observation: Observation, sweep: Sweep) -> None:
        shape, walks = self.kind.shape, self.kind.walks
        (velocity, spread), self._forward = self.sightings.velocity(self.kind), 0.0
        course, self._shown = self.sightings.course(self.kind), self.sightings.size
        yaw = 0.0 if walks else box_heading(observation.points, sweep.origin, shape, course)
        mean = np.array([*observation.points.mean(0), yaw, *velocity, 0.0])
        covariance = np.diag(
            [shape.length**2, shape.length**2, 0.15**2, 0, 0, 0.3**2 * (not walks)]
        )
        covariance[3:5, 3:5] = spread * np.eye(2)
        self.filter = self._model.extent(shape, mean, covariance)
        self.filter.update(observation)

    def _has_emerged(self) -> bool:
        """Whether a vehicle shows much more of itself than its outline was made from."""
        size = self.sightings.size
        if self.kind.walks or size < _GROWTH * self._shown:
            return False
        self._shown = size
        return size > 2 * _FILLED * self.filter.radii(_ANGLES[:1])[0][0] or self._age < _YOUNG

    def _goes_sideways(self) -> bool:
        """As a young vehicle seems to, whose end was taken for its side."""
        if self.kind.walks or self._age >= _YOUNG:
            return False
        course = self.sightings.course(self.kind)
        return course is not None and abs(math.sin(course - self.filter.mean[2])) > _SIDEWAYS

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

    def _judge_speed(self, stamp: float, least_speed: float) -> None:
        history = self._history
        history.append((stamp, self.position.copy()))
        while len(history) > 1 and history[1][0] <= stamp - _RECENT:
            history.popleft()
        then, place = history[0]
        pace = math.dist(place, self.position) / max(stamp - then, _RECENT)
        # Legs swing about the body's course, so a walker's velocity is averaged.
        self._course += _COURSE_GAIN * (self.filter.mean[3:5] - self._course)
        progress = math.hypot(*self._course) if self.kind.walks else 2 * pace
        speed = math.hypot(*self.filter.mean[3:5])
        self._moving = (
            self.has_moved and self.confidence >= CONFIDENT and min(speed, progress) > least_speed
        )
