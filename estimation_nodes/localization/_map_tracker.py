"""Find and follow a robot in a map, one keyframe at a time."""

import math
from functools import partial

import numpy as np

from estimation_nodes.core import (
    Array,
    Finding,
    FluxnavError,
    Notices,
    between,
    rotate,
    wrap,
)
from estimation_nodes.inputs import (
    Guess,
    InputChecks,
    Keyframe,
    MotionParameters,
    OdometrySample,
    dead_reckon,
    guessed_variance,
    guesses_between,
)
from estimation_nodes.localization._changes import ChangeLog, Sighting
from estimation_nodes.localization._field_grid import FieldGrid
from estimation_nodes.localization._jump_log import JumpLog
from estimation_nodes.localization._measurement import Measurement, Scouts
from estimation_nodes.localization._parameters import LocalizerParameters
from estimation_nodes.localization._particle_filter import (
    Bias,
    ParticleFilter,
    independence,
    peaked,
)
from estimation_nodes.localization._record import State, TrackRecord
from estimation_nodes.localization._scale import ScaleGauge
from estimation_nodes.localization._search import Fix, Search
from estimation_nodes.localization._sensor_belief import SensorBelief
from estimation_nodes.localization._teams import Searches, Witnesses
from estimation_nodes.localization._update import Update

POSE_COVARIANCE = np.diag([0.25, 0.25, 0.07])  # of a pose given without one; rviz's default
_FITS, _MISFITS = 1.0, 0.0  # nats per reading
_UNLIKELY = 6.0  # nats more that it takes to believe that the robot was carried
_UNSEEN = 30.0  # m of tracking that the witness need not bear out
_VAGUE = 3.0  # m; particles spread wider than this would settle on a wrong place
_ASTRAY = 0.7  # m that odometry may have led off, for a stretch to count as tracked
_CAUTION = 2.0  # factor on the variances with which particles start from a search's result
_IDLE_TILES = 3  # of the overview, tabulated with each odometry sample while searching
_CARRIED = 16.0  # squared standard deviations
_PROBATION = 5.0  # m that a given pose must fit once confirmed; wrong ones have fitted for 3
_COASTING = 300  # particles


class MapTracker:
    """A particle filter tracks the robot, and a `Search` runs while the field does not fit.

    The search takes over only once it is convinced; a robot that has merely left the mapped area
    follows odometry from where the field last fitted.
    """

    _tracker: ParticleFilter | None
    _search: Searches | None
    _coasting: ParticleFilter | None  # the tracker when it last fitted, moved by odometry since
    _is_followed: bool  # the tracker is the best guess, if not always one to rely on
    _probation: float  # m that remain of it
    _witness: Witnesses | None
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
        self._floor, self._parameters = floor, parameters
        self._notices, self._budget = notices, budget or LocalizerParameters()
        self._rng, given = np.random.default_rng(self._budget.random_seed), parameters
        heading = given.drift_per_metre, given.drift_per_second, given.turn_scale_error
        self._drift_spread = np.array([*heading, given.distance_scale_error])
        self._sensors = SensorBelief(checks, given.hard_iron)
        self._scouts = Scouts(len(checks.sensors))
        self._share = independence(floor.model, self._budget.update_min_d)
        self._record, self._jumps = TrackRecord(), JumpLog()
        self._changes, self._gauge = ChangeLog(floor), ScaleGauge()
        self._odom = None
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
    def is_proven(self) -> bool:
        """Stricter for a given pose, whose rivals no search has ruled out."""
        return self.is_confirmed and self._probation <= 0

    @property
    def axes(self) -> Array | None:
        """The first sensor's, once the map has proven them."""
        return self._sensors.axes if self._sensors.axes_are_proven else None

    @property
    def assumed_axes(self) -> Array:
        return self._tracker.axes if self._tracker else self._sensors.axes

    @property
    def biases(self) -> Array:
        return (self._tracker.bias if self._tracker else self._sensors.bias).mean

    @property
    def changes(self) -> Array:
        """Where the field has changed: rows of x, y and the change in microtesla."""
        return self._changes.marks

    def findings(self) -> list[Finding]:
        changes = self._changes.findings()
        record = self._record.findings(self.state, self._is_followed)
        return [*self._jumps.findings(), *record, *changes]

    def prepare(self) -> None:
        """Do a little of a search's groundwork, which needs no motion."""
        if self.state is not State.TRACKING:
            self._floor.overview.table.fill(_IDLE_TILES)

    def locate(self, odom: OdometrySample) -> tuple[Array, Array]:
        """The pose in the map at an odometry sample, and its covariance."""
        since = self._odom = self._odom or odom
        if not (belief := self._shown):
            centre, variances = self._floor.extent
            return centre.copy(), np.diag([*variances, np.pi**2 / 3])
        step, move = between(since.pose, odom.pose), self._doubted_move() / 2
        spread = belief.covariance + np.outer(move, move)
        duration = odom.moving_time - since.moving_time
        step = belief.corrected(step, duration)
        if guessed := odom.guessed_time - since.guessed_time:
            spread += np.diag(guessed_variance(guessed)[[0, 0, 2]])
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
        # The sharper the map, the fewer of the particles will be near enough to fit.
        count = (3 if self._floor.is_blurred else 10) * self._budget.min_particles
        count = min(count, self._budget.max_particles)
        noise = self._rng.standard_normal((count, 7))
        noise[:, [2, 4]] = peaked(noise[:, [2, 4]])
        mean, spread = self._drifts
        poses = pose + noise[:, :3] @ np.linalg.cholesky((covariance + covariance.T) / 2).T
        states = np.hstack([poses, mean + spread * noise[:, 3:]])
        self._adopt(self._filter_at(states, self._sensors.axes, self._sensors.bias))
        self._coasting = self._tracker and self._tracker.thinned(_COASTING)
        self._odom, self._probation = odom, _PROBATION
        self._forget_place()
        if covariance[0, 0] + covariance[1, 1] > _VAGUE**2:
            self.state, self._is_followed = State.LOST, False

    def search_everywhere(self) -> None:
        self._tracker = self._search = self._coasting = self._witness = None
        self.state, self._is_followed = State.SEARCHING, False
        self._forget_place()

    def _forget_place(self) -> None:
        self._record.doubt()
        self._changes.interrupt()
        self._gauge.add(np.zeros(3), None)

    def _adopt(self, tracker: ParticleFilter) -> None:
        self.state, self._tracker, self._search = State.TRACKING, tracker, None
        self._is_followed, self._witnessed_at, self._probation = True, self._record.along, 0.0
        self._witness = self._new_witness()

    def _new_witness(self) -> Witnesses:
        return Witnesses(self._scouts.teams, self._sensors.unknown_bias, self._floor.overview)

    @property
    def _drifts(self) -> tuple[Array, Array]:
        """Their mean and their spread, before a place is known."""
        return np.array([0, 0, 0, self._gauge.scale - 1]), self._drift_spread

    @property
    def _shown(self) -> ParticleFilter | None:
        return self._tracker if self._is_followed else self._coasting

    def update(self, sample: Keyframe) -> Update:
        odom = sample.odom
        since, self._odom = self._odom or odom, odom
        self._drift_spread[1] = max(self._drift_spread[1], abs(odom.gyro_bias))
        if self._sensors.follow_checks(sample, self._tracker):
            self._search = None
        correction = self._sensors.correction
        guesses = guesses_between(self._parameters, since, odom, correction.sideways_noise)
        before = self._tracker.pose if self._tracker else None
        weighed = self._tracker.updates if self._tracker else 0.0
        self._move(guesses, odom.moving_time - since.moving_time)
        if measured := Measurement.of(sample, correction):
            self._weigh(measured)
            if self._tracker and self._tracker.updates > weighed:
                self._sensors.hear_dissent(odom.time, self._tracker)
        else:
            self._coast()
        if jump := odom.jump_since(since):
            self._jumps.add(jump, guesses, before, odom)
        tracker, is_witnessed = self._tracker, bool(self._witness and self._witness.agrees)
        fit = tracker.fit if tracker else 0.0
        distance = math.dist(since.pose[:2], odom.pose[:2])
        self._record.add(self.state, distance, fit > _FITS, is_witnessed)
        if tracker:
            self._jumps.follow(tracker.pose, odom)
            self._learn(tracker, odom.pose, measured, not measured or bool(jump))
        scale = self._gauge.scale
        if self._shown and not self._gauge.is_measured:
            scale = 1 + float(self._shown.drifts[3])
        if fits := self.is_confirmed and is_witnessed and not jump and self._fits_since(weighed):
            self._probation -= distance
        figures = fit, self.biases[0], self._particles(), scale, fits and self.is_proven
        return Update(odom.stamp, odom.time, odom.raw, self.state, *figures)

    def _fits_since(self, updates: float) -> bool:
        """A tracker that coasts keeps its last fit, which says nothing of where it is now."""
        if not (tracker := self._tracker) or tracker.updates <= updates:
            return False
        return tracker.is_compact and min(tracker.fit, tracker.evidence) > _FITS

    def _particles(self) -> Array:
        if self._search and len(poses := self._search.poses):
            return poses
        return self._shown.poses if self._shown else np.pad(self._floor.samples, ((0, 0), (0, 1)))

    def _move(self, guesses: list[Guess], duration: float) -> None:
        for belief in filter(None, (self._tracker, self._coasting)):
            belief.move(guesses, duration, self._gauge.scale)
        if len(guesses) > 1:  # a sequence across a jump has no known shape
            self._search = None
        for follower in (self._search, self._witness):
            if follower:
                follower.move(guesses[0], duration)

    def _coast(self) -> None:
        for belief in filter(None, (self._tracker, self._coasting)):
            belief.summarise()

    def _learn(
        self, tracker: ParticleFilter, odometry: Array, measured: Measurement, is_broken: bool
    ) -> None:
        """Of the odometry's scale and of changes in the field."""
        gauge = self._gauge
        is_held = self.state is State.TRACKING and min(tracker.fit, tracker.evidence) > _FITS
        is_sure = self.is_confirmed and tracker.fit > _FITS and not is_broken
        gauge.add(odometry, tracker.pose if is_sure and self._drift_spread[3] else None)
        if is_broken:
            self._changes.interrupt()
            return
        sensor, reading = int(measured.sensors[0]), tracker.axes @ measured.readings[0]
        lead = sensor, reading, measured.levers[0], tracker.bias.mean[sensor]
        seen = Sighting(self._record.along, odometry, tracker.pose, *lead, gauge.scale, is_held)
        if (start := self._changes.add(seen, self.is_confirmed)) is not None:
            self._record.excuse(start)

    def _weigh(self, measured: Measurement) -> None:
        if self._scouts.follow(measured):
            self._search, self._witness = None, self._witness and self._new_witness()
        earlier, fix = self._tracker, None
        centre = measured.levers.mean(0)
        if earlier and self.state is State.TRACKING and self._is_in_changed_field(earlier, centre):
            self._coast()
            return
        if earlier and self._witness:
            earlier.weigh(self._floor, measured, self._share)
            self._witness.weigh(measured, earlier)
        if self.state is not State.TRACKING:
            self._search = self._search or self._new_search()
            fix = self._search.weigh(measured)
        was_lost = self.state is State.LOST
        self._decide(fix)
        tracker, coasting = self._tracker, self._coasting
        is_back = was_lost and self.state is State.TRACKING
        if (
            is_back
            and tracker
            and coasting
            and math.dist(tracker.pose[:2], coasting.pose[:2]) > _ASTRAY
        ):
            self._record.admit_losses()
        if tracker and self._is_followed and not self._doubted_move().any():
            # A fit that begins to fail has already bent the particles' heading.
            is_sound = min(tracker.fit, tracker.evidence) > max(_FITS, tracker.fit - _FITS)
            if tracker is not earlier or is_sound:
                self._coasting = tracker.thinned(_COASTING)
        elif self._coasting:
            self._coasting.summarise()

    def _is_in_changed_field(self, tracker: ParticleFilter, lever: Array) -> bool:
        place = tracker.pose[:2] + rotate(tracker.pose[2], lever[:2])
        return tracker.is_compact and self._changes.covers(place)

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

    def _decide(self, fix: Fix | None) -> None:
        tracker, notices = self._tracker, self._notices
        found = self._filter_from(fix) if fix else None
        if agrees := bool(self._witness and self._witness.agrees):
            self._witnessed_at = self._record.along
        if self.state is State.TRACKING and self._record.along > self._witnessed_at + _UNSEEN:
            self.state = State.LOST
            notices.warn("unseen", "Lost: the field has long said too little to bear the pose out.")
        may_hold = self.state is State.TRACKING or agrees
        if tracker and tracker.fit > _FITS and tracker.is_compact and may_hold:
            self.state, self._is_followed, self._search = State.TRACKING, True, None
            if self._record.is_confirmed and tracker.fit > 2 * _FITS:
                self._sensors.learn(tracker)
        elif fix and found and fix.surplus >= _UNLIKELY * self._move_to(found).any():
            self._adopt(found)
            notices.inform(
                "found", f"Found the robot at x {found.pose[0]:.2f}, y {found.pose[1]:.2f}."
            )
        elif tracker and self._is_followed and tracker.updates > 5 and tracker.fit < _MISFITS:
            self.state, self._is_followed = State.LOST, False
            notices.warn("lost", "Lost: the field does not fit the map here. Searching everywhere.")
            self._suspect_loads()

    def _suspect_loads(self) -> None:
        if (change := self._sensors.retract_loads()) is not None and self._coasting:
            self._sensors.loosen_bias(change)
            self._tracker = self._coasting.thinned(self._budget.min_particles)
            self._tracker.loosen_bias(change)
            self._tracker.fit = _MISFITS

    def _new_search(self) -> Searches:
        sensors, effort = self._sensors, self._budget.max_particles
        mount = sensors.axes, sensors.axes_are_proven
        search = partial(
            Search, self._floor.overview, *mount, drifts=self._drifts, poses_per_update=effort
        )
        return Searches(self._scouts.teams, sensors.doubted_bias, search)

    def _filter_from(self, fix: Fix) -> ParticleFilter:
        count, spread = self._budget.min_particles, _CAUTION * fix.covariance
        states = self._rng.multivariate_normal(fix.mean, spread, count, check_valid="ignore")
        return self._filter_at(states, fix.axes, Bias(fix.bias.mean, _CAUTION * fix.bias.variance))

    def _filter_at(self, states: Array, axes: Array, bias: Bias) -> ParticleFilter:
        fewest = self._budget.min_particles
        return ParticleFilter(states, axes, bias, self._drift_spread, fewest, self._rng)
