"""Find and follow the robot in a saved magnetic map."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np

from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._estimator import Context, Estimator, PoseEstimate
from estimation_nodes.core._geometry import Array, between
from estimation_nodes.core._records import Record
from estimation_nodes.field._map import load_survey
from estimation_nodes.field._raster import floor_height
from estimation_nodes.inputs._keyframer import Keyframer
from estimation_nodes.inputs._odometer import Fix
from estimation_nodes.inputs._parameters import INPUTS
from estimation_nodes.inputs._synchronizer import Sample, Synchronizer
from estimation_nodes.slam._cloud import Bias, Cloud
from estimation_nodes.slam._floor_lookup import FloorLookup
from estimation_nodes.slam._localizer_parameters import LocalizerParameters
from estimation_nodes.slam._motion import JUMP_VARIANCE, reckon, step_variance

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

    One cloud follows the robot. When the field stops fitting it, a second cloud searches the
    whole map, and takes over only once it is convinced; a robot that has merely left the mapped
    area keeps its pose.
    """

    Parameters = LocalizerParameters
    inputs = INPUTS
    parameters: LocalizerParameters
    _follower: Cloud | None
    _seeker: Cloud | None
    _fix: Fix | None  # at which the clouds stand
    _latest_fix: Fix | None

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
        self.survey = load_survey(Path(given.map_file_name).expanduser())
        self.height = floor_height(self.survey, given.floor)
        self._floor = FloorLookup(self.survey, self.height)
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
        self._follower = self._cloud(
            self._rng.multivariate_normal(pose, (covariance + covariance.T) / 2, count)
        )
        self._seeker, self._fix, self.state = None, self._latest_fix, State.TRACKING

    def search_everywhere(self) -> None:
        self._follower = self._seeker = None
        self.state = State.SEARCHING

    def update_without_motion(self) -> Sequence[object]:
        return self._update(self._latest_sample) if self._latest_sample else ()

    def _begin(self) -> None:
        given = self.parameters
        self._keyframer = Keyframer(given.update_min_d, given.update_min_a)
        self._fix = self._latest_fix = None
        self._latest_sample: Sample | None = None
        self._searches = 0
        self.search_everywhere()
        if given.set_initial_pose:
            pose = np.array([given.initial_pose__x, given.initial_pose__y, given.initial_pose__yaw])
            self.set_pose(pose, POSE_COVARIANCE)

    def _take(self, item: Fix | Sample) -> Sequence[object]:
        if isinstance(item, Sample):
            self._latest_sample = item
            keyframe = self._keyframer.add(item)
            return self._update(keyframe) if keyframe else ()
        if item.restarted:
            self.context.notices.warn(
                "restart", "The input started over, and so does localization."
            )
            self._begin()
        self._latest_fix, self._fix = item, self._fix or item
        if cloud := self._follower or self._seeker:
            step = between(self._fix.pose, item.pose)
            duration = item.moving_time - self._fix.moving_time
            pose, covariance = reckon(self.parameters, cloud.pose, cloud.covariance, step, duration)
        else:
            places = self._floor.places
            pose = np.append(places.mean(0), 0.0)
            covariance = np.diag([*places.var(0), np.pi**2 / 3])
        odometry = item.raw if self._follower else None
        return [PoseEstimate(item.stamp, pose, covariance, odometry, item.clock_offset)]

    def _update(self, sample: Sample) -> list[object]:
        since, self._fix = self._fix or sample.fix, sample.fix
        step = between(since.pose, sample.fix.pose)
        duration = sample.fix.moving_time - since.moving_time
        variance = step_variance(self.parameters, step, abs(duration))
        variance += (sample.fix.jumps > since.jumps) * JUMP_VARIANCE
        for cloud in filter(None, (self._follower, self._seeker)):
            cloud.move(step, duration, variance)
        if self.state is not State.TRACKING and (
            self._seeker is None or self._has_failed(self._seeker)
        ):
            self._seeker = self._scatter(sample)
        clouds = list(filter(None, (self._follower, self._seeker)))
        for cloud in clouds:
            cloud.weigh(self._floor, sample.reading, sample.lever)
        self._decide()
        shown, fix = self._follower or clouds[-1], sample.fix
        particles = (self._seeker or shown).poses
        verdict = self.state, shown.fit, shown.bias.mean
        return [Update(fix.stamp, fix.time, fix.raw, *verdict, particles)]

    def _decide(self) -> None:
        follower, seeker, notices = self._follower, self._seeker, self.context.notices
        if follower and follower.fit > _FITS and follower.is_compact:
            self.state, self._seeker, self._searches = State.TRACKING, None, 0
            if follower.compact_evidence > 2 * _CONVINCED and follower.fit > 2 * _FITS:
                self._bias = Bias(follower.bias.mean, follower.bias.variance + _BIAS_CHANGE)
        elif seeker and seeker.compact_evidence > _CONVINCED and seeker.fit > _FITS:
            self.state, self._follower, self._seeker = State.TRACKING, seeker, None
            notices.inform(
                "found", f"Found the robot at x {seeker.pose[0]:.2f}, y {seeker.pose[1]:.2f}."
            )
        elif (
            follower
            and self.state is State.TRACKING
            and follower.updates > 5
            and follower.fit < _MISFITS
        ):
            self.state = State.LOST
            notices.warn("lost", "Lost: the field does not fit the map here. Searching everywhere.")

    def _has_failed(self, seeker: Cloud) -> bool:
        if seeker.is_compact and seeker.fit > _FITS:
            return False
        return seeker.updates > _PATIENCE[1] or (
            seeker.updates > _PATIENCE[0] and (seeker.is_compact or seeker.fit < _MISFITS)
        )

    def _scatter(self, sample: Sample) -> Cloud:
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
        return self._cloud(np.column_stack([places, yaws]))

    def _cloud(self, poses: Array) -> Cloud:
        return Cloud(
            poses, self._bias, self._drift_spread, self.parameters.min_particles, self._rng
        )
