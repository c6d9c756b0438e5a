"""Find and follow a robot in a map, one keyframe at a time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from estimation_nodes.core import (
    Array,
    Finding,
    FluxnavError,
    Notices,
    between,
    wrap,
)
from estimation_nodes.inputs import (
    FieldSample,
    Guess,
    InputChecks,
    MotionParameters,
    OdometrySample,
    dead_reckon,
    step_variance,
)
from estimation_nodes.localization._field_grid import FieldGrid
from estimation_nodes.localization._jump_log import JumpLog
from estimation_nodes.localization._parameters import LocalizerParameters
from estimation_nodes.localization._particle_filter import Bias, Mounts, ParticleFilter
from estimation_nodes.localization._record import State, TrackRecord
from estimation_nodes.localization._search import likely_axes, scatter

POSE_COVARIANCE = np.diag([0.25, 0.25, 0.07])  # of a pose given without one; rviz's default
_PARTICLES_PER_SQUARE_METRE = 800
_CONVINCED = 40.0  # nats
_FITS, _MISFITS = 1.0, 0.0  # nats per reading
_PATIENCE = 25, 150  # updates for a search that has settled on a misfit, and for any search
_TURNS = 1, 2, 4, 2  # of the sensor that successive searches allow for
_RECENT = 30  # updates within which a step in the field may be why the robot is lost
_CARRIED = 16.0  # squared standard deviations
_COASTING = 300  # particles
_BIAS_CHANGE = 1.0  # µT² that a known bias may have moved by while the robot was lost


@dataclass(frozen=True)
class Update:
    """The localizer has weighed a reading."""

    stamp: float
    time: float  # on a clock that never falls
    odometry: Array
    state: State
    fit: float
    bias: Array
    particles: Array


class MapTracker:
    """One particle filter tracks the robot, and a second searches while the field does not fit.

    The search takes over only once it is convinced; a robot that has merely left the mapped area
    follows odometry from where the field last fitted.
    """

    _tracker: ParticleFilter | None
    _search: ParticleFilter | None
    _coasting: ParticleFilter | None  # the tracker when it last fitted, moved by odometry since
    _odom: OdometrySample | None  # at which the filters stand

    def __init__(
        self,
        floor: FieldGrid,
        parameters: MotionParameters,
        checks: InputChecks,
        notices: Notices,
        budget: LocalizerParameters | None = None,
    ) -> None:
        """`checks` is what makes the keyframes. `budget` sets the particles' number and seed."""
        self._floor, self._parameters, self._checks = floor, parameters, checks
        self._notices, self._budget = notices, budget or LocalizerParameters()
        self._rng, given = np.random.default_rng(self._budget.random_seed), parameters
        heading = given.drift_per_metre, given.drift_per_second, given.turn_scale_error
        self._drift_spread = np.array([*heading, given.distance_scale_error])
        self._unknown_bias = Bias(np.zeros(3), np.full(3, max(given.hard_iron, 0.1) ** 2))
        self._bias = self._unknown_bias
        self._correction = checks.correction
        self._axes, self._axes_are_proven = self._correction.axes, False
        self._record, self._jumps = TrackRecord(), JumpLog()
        self._odom = None
        self._searches = self._switches = self._since_switch = 0
        self.search_everywhere()

    @property
    def has_pose(self) -> bool:
        """Whether it was given one or has found one, even if it has lost it since."""
        return self._tracker is not None

    @property
    def is_confirmed(self) -> bool:
        """Whether the field has borne the pose out for long enough to build on it."""
        return self.state is State.TRACKING and self._record.is_confirmed

    @property
    def axes(self) -> Array | None:
        """The sensor's, once the map has proven them."""
        return self._axes if self._axes_are_proven else None

    def findings(self) -> list[Finding]:
        return [*self._jumps.findings(), *self._record.findings(self.state)]

    def locate(self, odom: OdometrySample) -> tuple[Array, Array]:
        """The pose in the map at an odometry sample, and its covariance."""
        since = self._odom = self._odom or odom
        if not (belief := self._shown):
            places = self._floor.places
            return np.append(places.mean(0), 0.0), np.diag([*places.var(0), np.pi**2 / 3])
        step, move = between(since.pose, odom.pose), self._doubted_move() / 2
        spread, duration = (
            belief.covariance + np.outer(move, move),
            odom.moving_time - since.moving_time,
        )
        return dead_reckon(self._parameters, belief.pose, spread, step, duration)

    def set_pose(self, pose: Array, covariance: Array, odom: OdometrySample | None) -> None:
        """The pose is that at `odom`, or else at the next sample."""
        if not (np.abs(pose) < 1e9).all():
            raise FluxnavError("the pose must be finite")
        if (
            not (np.abs(covariance) < 1e6).all()
            or np.linalg.eigvalsh(covariance + covariance.T)[0] <= 0
        ):
            covariance = POSE_COVARIANCE
        count = min(10 * self._budget.min_particles, self._budget.max_particles)
        poses = self._rng.multivariate_normal(pose, (covariance + covariance.T) / 2, count)
        self._tracker = self._filter_at(poses, Mounts(self._axes[None], np.zeros(count, int)))
        self._coasting = self._tracker.thinned(_COASTING)
        self._search, self._odom, self.state = None, odom, State.TRACKING

    def search_everywhere(self) -> None:
        self._tracker = self._search = self._coasting = None
        self.state = State.SEARCHING

    @property
    def _shown(self) -> ParticleFilter | None:
        return self._coasting if self.state is State.LOST else self._tracker or self._search

    def update(self, sample: FieldSample) -> Update:
        odom = sample.odom
        since, self._odom = self._odom or odom, odom
        self._follow_checks(sample)
        guesses, before = self._guesses(since, odom), self._tracker.pose if self._tracker else None
        moving = self._tracker, self._search, self._coasting
        for belief in filter(None, moving):
            belief.move(guesses, odom.moving_time - since.moving_time)
        if sample.blind or self._correction.distrusts(odom.time):
            for belief in filter(None, moving):
                belief.summarise()
        else:
            self._weigh(
                self._correction.without_motors(sample.reading, sample.effort), sample.lever
            )
        if jump := odom.jump_since(since):
            self._jumps.add(jump, guesses, before, odom)
        if self._tracker:
            self._jumps.follow(self._tracker.pose, odom)
        shown, judged = self._shown, self._tracker or self._search
        fit, bias = (judged.fit, judged.bias.mean) if judged else (0.0, self._bias.mean)
        self._record.add(self.state, math.dist(since.pose[:2], odom.pose[:2]), fit > _FITS)
        particles = (self._search or shown).poses if shown else np.empty((0, 3))
        return Update(odom.stamp, odom.time, odom.raw, self.state, fit, bias, particles)

    def _follow_checks(self, sample: FieldSample) -> None:
        before, correction = self._correction, self._checks.correction
        self._correction = correction
        switches = self._checks.own_field.loads.switches
        self._since_switch = 0 if switches > self._switches else self._since_switch + 1
        self._switches = switches
        self._drift_spread[1] = max(self._drift_spread[1], abs(sample.odom.gyro_bias))
        if correction.motor_gain is not before.motor_gain:
            change = (sample.effort @ (correction.motor_gain - before.motor_gain)) ** 2
            for belief in filter(None, (self._tracker, self._search)):
                belief.loosen_bias(change)
        if not np.array_equal(correction.axes, before.axes) and not self._axes_are_proven:
            self._axes, self._search, self._searches = correction.axes, None, 0

    def _guesses(self, since: OdometrySample, odom: OdometrySample) -> list[Guess]:
        """At the motion between two samples; one, unless the odometry jumped."""
        step = between(since.pose, odom.pose)
        variance = step_variance(self._parameters, step, abs(odom.moving_time - since.moving_time))
        least = self._correction.sideways_noise**2 * math.hypot(step[0], step[1])
        variance[:2] = np.maximum(variance[:2], least)
        if not (jump := odom.jump_since(since)):
            return [Guess(step, variance, 0.0)]
        return [
            replace(
                guess,
                step=jump.step_across(guess, since.pose, odom.pose),
                variance=guess.variance + variance,
            )
            for guess in jump.guesses
        ]

    def _weigh(self, reading: Array, lever: Array) -> None:
        if self.state is not State.TRACKING and (
            self._search is None or self._has_failed(self._search)
        ):
            self._search = self._scatter(reading)
        for belief in filter(None, (self._tracker, self._search)):
            belief.weigh(self._floor, reading, lever)
        earlier = self._tracker
        self._decide()
        tracker = self._tracker
        if tracker and self.state is State.TRACKING and not self._doubted_move().any():
            if tracker is not earlier or min(tracker.fit, tracker.evidence) > _FITS:
                self._coasting = tracker.thinned(_COASTING)
        elif self._coasting:
            self._coasting.summarise()

    def _doubted_move(self) -> Array:
        """From where odometry leads to where the robot was found, until the field confirms that."""
        if self.state is not State.TRACKING or self._record.is_confirmed:
            return np.zeros(3)
        return self._move_to(self._tracker)

    def _move_to(self, belief: ParticleFilter | None) -> Array:
        """By which the robot must have been carried; zero if odometry may have led it there."""
        if not (belief and self._coasting and self._record.was_confirmed):
            return np.zeros(3)
        gap = belief.pose - self._coasting.pose
        gap[2] = wrap(gap[2])
        spread = belief.covariance + self._coasting.covariance + POSE_COVARIANCE / 4
        return np.asarray(gap * (gap @ np.linalg.solve(spread, gap) > _CARRIED))

    def _decide(self) -> None:
        tracker, search, notices = self._tracker, self._search, self._notices
        # The more places have been tried, the better the best of them fits by chance.
        needed = _CONVINCED * (1 + math.log(max(self._searches, 1)))
        needed += _CONVINCED / 2 * self._move_to(search).any()
        if tracker and tracker.fit > _FITS and tracker.is_compact:
            self.state, self._search, self._searches = State.TRACKING, None, 0
            if self._record.is_confirmed and tracker.fit > 2 * _FITS:
                self._bias = Bias(tracker.bias.mean, tracker.bias.variance + _BIAS_CHANGE)
                self._axes, self._axes_are_proven = tracker.axes, True
        elif search and search.compact_evidence > needed and search.fit > _FITS:
            self.state, self._tracker, self._search = State.TRACKING, search, None
            notices.inform(
                "found", f"Found the robot at x {search.pose[0]:.2f}, y {search.pose[1]:.2f}."
            )
        elif (
            tracker
            and self.state is State.TRACKING
            and tracker.updates > 5
            and tracker.fit < _MISFITS
        ):
            self.state = State.LOST
            notices.warn("lost", "Lost: the field does not fit the map here. Searching everywhere.")
            self._suspect_loads()

    def _suspect_loads(self) -> None:
        """A move may have been taken for a load's switch, or a switch may have been missed."""
        loads = self._checks.own_field.loads
        if self._since_switch < _RECENT:
            loads.retract()
        if loads.switches and self._coasting:
            change = np.full(3, loads.largest**2 / 3)
            self._bias = Bias(self._bias.mean, np.maximum(self._bias.variance, change))
            self._tracker = self._coasting.thinned(self._budget.min_particles)
            self._tracker.loosen_bias(change)
            self._tracker.fit = _MISFITS

    def _has_failed(self, search: ParticleFilter) -> bool:
        if search.is_compact and search.fit > _FITS:
            return False
        return search.updates > _PATIENCE[1] or (
            search.updates > _PATIENCE[0] and (search.is_compact or search.fit < _MISFITS)
        )

    def _scatter(self, reading: Array) -> ParticleFilter:
        self._searches += 1
        if self._searches % 3 == 0:
            self._bias = self._unknown_bias  # it may have been learned at a wrong place
        given, floor, axes = self._budget, self._floor, self._axes[None]
        if not self._axes_are_proven:
            # A pose that was given and did not fit counts as a first search.
            turns = _TURNS[(self._searches - (self._tracker is None)) % len(_TURNS)]
            axes = likely_axes(self._axes, turns, reading, floor, self._bias)
        wanted = floor.area * _PARTICLES_PER_SQUARE_METRE * len(axes)
        count = int(np.clip(wanted, given.min_particles, given.max_particles))
        return self._filter_at(*scatter(floor, count, axes, reading, self._bias, self._rng))

    def _filter_at(self, poses: Array, mounts: Mounts) -> ParticleFilter:
        fewest = self._budget.min_particles
        return ParticleFilter(poses, mounts, self._bias, self._drift_spread, fewest, self._rng)
