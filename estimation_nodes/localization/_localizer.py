"""Find and follow the robot in a saved magnetic map."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np

from estimation_nodes.core import (
    Array,
    Context,
    Estimator,
    FluxnavError,
    PoseEstimate,
    Record,
    between,
)
from estimation_nodes.field import floor_height, load_map
from estimation_nodes.inputs import (
    INPUTS,
    JUMP_VARIANCE,
    FieldSample,
    KeyframeSelector,
    OdometrySample,
    Synchronizer,
    dead_reckon,
    step_variance,
)
from estimation_nodes.localization._field_grid import FieldGrid
from estimation_nodes.localization._parameters import LocalizerParameters
from estimation_nodes.localization._particle_filter import Bias, ParticleFilter

DISPLAY_RESOLUTION = 0.15  # m
POSE_COVARIANCE = np.diag([0.25, 0.25, 0.07])  # of a pose given without one; rviz's default
_PARTICLES_PER_SQUARE_METRE = 800
_CONVINCED = 40.0  # nats
_FITS, _MISFITS = 1.0, 0.0  # nats per reading
_PATIENCE = 25, 150  # updates for a search that has settled on a misfit, and for any search
_BIAS_CHANGE = 1.0  # µT² that a known bias may have moved by while the robot was lost


class State(Enum):
    SEARCHING = 0
    TRACKING = 1
    LOST = 2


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


class MagneticLocalizer(Estimator):
    """The robot's pose in a saved magnetic map, found from anywhere.

    One particle filter tracks the robot. When the field stops fitting it, a second one searches
    the whole map, and takes over only once it is convinced; a robot that has merely left the
    mapped area keeps its pose.
    """

    Parameters = LocalizerParameters
    inputs = INPUTS
    parameters: LocalizerParameters
    _tracker: ParticleFilter | None
    _search: ParticleFilter | None
    _odom: OdometrySample | None  # at which the filters stand
    _latest_odom: OdometrySample | None

    def __init__(
        self, parameters: LocalizerParameters | None = None, context: Context | None = None
    ) -> None:
        super().__init__(parameters, context)
        given = self.parameters
        if not given.map_file_name:
            raise FluxnavError("the localizer needs a map: set the parameter map_file_name")
        self.synchronizer = Synchronizer(
            given, self.context, given.odom_frame_id, given.base_frame_id
        )
        self.gp_map = load_map(Path(given.map_file_name).expanduser())
        self.height = floor_height(self.gp_map, given.floor)
        self._floor = FieldGrid(self.gp_map, self.height)
        self._rng = np.random.default_rng(given.random_seed)
        self._drift_spread = np.array(
            [given.drift_per_metre, given.drift_per_second, given.turn_scale_error]
        )
        self._unknown_bias = Bias(np.zeros(3), np.full(3, max(given.hard_iron, 0.1) ** 2))
        self._bias = self._unknown_bias
        self._begin()

    def process(self, record: Record) -> Sequence[object]:
        return [result for item in self.synchronizer.add(record) for result in self._take(item)]

    def finish(self) -> Sequence[object]:
        return [result for item in self.synchronizer.flush() for result in self._take(item)]

    def restart(self) -> Sequence[object]:
        self.synchronizer.restart()
        self._begin()
        return ()

    def waiting_for(self) -> str:
        return self.synchronizer.waiting_for()

    def set_pose(self, pose: Array, covariance: Array) -> None:
        if not (np.abs(pose) < 1e9).all():
            raise FluxnavError("the pose must be finite")
        if (
            not (np.abs(covariance) < 1e6).all()
            or np.linalg.eigvalsh(covariance + covariance.T)[0] <= 0
        ):
            covariance = POSE_COVARIANCE
        count = min(10 * self.parameters.min_particles, self.parameters.max_particles)
        self._tracker = self._filter_at(
            self._rng.multivariate_normal(pose, (covariance + covariance.T) / 2, count)
        )
        self._search, self._odom, self.state = None, self._latest_odom, State.TRACKING

    def search_everywhere(self) -> None:
        self._tracker = self._search = None
        self.state = State.SEARCHING

    def update_without_motion(self) -> Sequence[object]:
        return self._update(self._latest_sample) if self._latest_sample else ()

    def _begin(self) -> None:
        given = self.parameters
        self._selector = KeyframeSelector(given.update_min_d, given.update_min_a)
        self._odom = self._latest_odom = None
        self._latest_sample: FieldSample | None = None
        self._searches = 0
        self.search_everywhere()
        if given.set_initial_pose:
            pose = np.array([given.initial_pose__x, given.initial_pose__y, given.initial_pose__yaw])
            self.set_pose(pose, POSE_COVARIANCE)

    def _take(self, item: OdometrySample | FieldSample) -> Sequence[object]:
        if isinstance(item, FieldSample):
            self._latest_sample = item
            keyframe = self._selector.add(item)
            return self._update(keyframe) if keyframe else ()
        if item.restarted:
            self.context.notices.warn(
                "restart", "The input started over, and so does localization."
            )
            self._begin()
        self._latest_odom, self._odom = item, self._odom or item
        if belief := self._tracker or self._search:
            step = between(self._odom.pose, item.pose)
            duration = item.moving_time - self._odom.moving_time
            pose, covariance = dead_reckon(
                self.parameters, belief.pose, belief.covariance, step, duration
            )
        else:
            places = self._floor.places
            pose = np.append(places.mean(0), 0.0)
            covariance = np.diag([*places.var(0), np.pi**2 / 3])
        odometry = item.raw if self._tracker else None
        return [PoseEstimate(item.stamp, pose, covariance, odometry, item.clock_offset)]

    def _update(self, sample: FieldSample) -> list[object]:
        since, self._odom = self._odom or sample.odom, sample.odom
        step = between(since.pose, sample.odom.pose)
        duration = sample.odom.moving_time - since.moving_time
        variance = step_variance(self.parameters, step, abs(duration))
        variance += (sample.odom.jumps > since.jumps) * JUMP_VARIANCE
        for belief in filter(None, (self._tracker, self._search)):
            belief.move(step, duration, variance)
        if self.state is not State.TRACKING and (
            self._search is None or self._has_failed(self._search)
        ):
            self._search = self._scatter(sample)
        filters = list(filter(None, (self._tracker, self._search)))
        for belief in filters:
            belief.weigh(self._floor, sample.reading, sample.lever)
        self._decide()
        shown, odom = self._tracker or filters[-1], sample.odom
        particles = (self._search or shown).poses
        verdict = self.state, shown.fit, shown.bias.mean
        return [Update(odom.stamp, odom.time, odom.raw, *verdict, particles)]

    def _decide(self) -> None:
        tracker, search, notices = self._tracker, self._search, self.context.notices
        if tracker and tracker.fit > _FITS and tracker.is_compact:
            self.state, self._search, self._searches = State.TRACKING, None, 0
            if tracker.compact_evidence > 2 * _CONVINCED and tracker.fit > 2 * _FITS:
                self._bias = Bias(tracker.bias.mean, tracker.bias.variance + _BIAS_CHANGE)
        elif search and search.compact_evidence > _CONVINCED and search.fit > _FITS:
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

    def _has_failed(self, search: ParticleFilter) -> bool:
        if search.is_compact and search.fit > _FITS:
            return False
        return search.updates > _PATIENCE[1] or (
            search.updates > _PATIENCE[0] and (search.is_compact or search.fit < _MISFITS)
        )

    def _scatter(self, sample: FieldSample) -> ParticleFilter:
        """All over the map, each particle turned so that the field points about the right way."""
        self._searches += 1
        if self._searches % 3 == 0:
            self._bias = self._unknown_bias  # it may have been learned at a wrong place
        given, floor = self.parameters, self._floor
        count = int(
            np.clip(
                floor.area * _PARTICLES_PER_SQUARE_METRE, given.min_particles, given.max_particles
            )
        )
        places = self._rng.choice(floor.places, count) + self._rng.uniform(-0.05, 0.05, (count, 2))
        mapped, seen = floor.at(places), sample.reading - self._bias.mean
        spread = (
            1.5 * np.sqrt(self._bias.variance[0] + mapped[:, 3]) / max(np.hypot(*seen[:2]), 1e-3)
        )
        yaws = np.arctan2(mapped[:, 1], mapped[:, 0]) - np.arctan2(seen[1], seen[0])
        yaws += np.where(spread < 0.7, spread + 0.05, np.pi) * self._rng.standard_normal(count)
        return self._filter_at(np.column_stack([places, yaws]))

    def _filter_at(self, poses: Array) -> ParticleFilter:
        return ParticleFilter(
            poses, self._bias, self._drift_spread, self.parameters.min_particles, self._rng
        )
