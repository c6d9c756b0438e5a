"""One unbroken run of SLAM: the filter, loop closure and the smoother working together."""

from dataclasses import dataclass, replace

import numpy as np

from estimation_nodes.core import Array, Buffer, Context, Finding, between, compose, invert, rotate
from estimation_nodes.field import FieldModel, GpMap
from estimation_nodes.inputs import Correction, FieldSample, OdometrySample, dead_reckon
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._audit import audit
from estimation_nodes.slam._filter import SlamFilter
from estimation_nodes.slam._graph import LOOP, Graph
from estimation_nodes.slam._hypotheses import Hypotheses
from estimation_nodes.slam._keyframes import (
    correct_readings,
    first_keyframe,
    loaded_keyframes,
    next_keyframe,
)
from estimation_nodes.slam._loops import LoopFinder
from estimation_nodes.slam._map_frame import MapFrame
from estimation_nodes.slam._parameters import SlamParameters
from estimation_nodes.slam._priors import priors_for
from estimation_nodes.slam._refinement import Refiner
from estimation_nodes.slam._smoother import LOOP_AGREES, loop_errors, with_least_noise

_WORTH_REDOING = 1500  # keyframes; beyond, the wait is long and the smoother mends it anyway
_KEYFRAMES_PER_AUDIT = 50  # the larger the map, the longer an audit takes and lasts
_LARGE_CORRECTION = 0.3  # m


@dataclass(frozen=True)
class PriorMap:
    """A saved map, and the robot's pose in it."""

    gp_map: GpMap
    pose: Array


class TrajectoryBuilder:
    _audited: list[Finding]
    _audit_due: int

    def __init__(
        self,
        parameters: SlamParameters,
        context: Context,
        start: OdometrySample,
        old: PriorMap | None,
    ) -> None:
        self._parameters, self._context, self._notices = parameters, context, context.notices
        self._old = old
        self._loaded = len(old.gp_map.positions) if old else 0
        self._start = old.pose if old else start.raw
        self._correction, self._gyro_bias = Correction(), 0.0
        self._hypotheses = Hypotheses(self._set_up())
        # The latest keyframe, from which poses in between are reckoned.
        self._odom, self._pose = start, self._start
        self._covariance = np.diag(self._priors.start**2)

    @property
    def _filter(self) -> SlamFilter:
        return self._hypotheses.leader

    @property
    def _is_tied(self) -> bool:
        return self._old is not None or not self._correction.on_wheels

    @property
    def keyframes(self) -> int:
        """The number of keyframes that did not come from a loaded map."""
        return max(len(self._filter.frames) - self._loaded, 0)

    @property
    def frames(self) -> Array:
        return self._filter.frames[self._loaded :]

    @property
    def poses(self) -> Array:
        return compose(self._frame.placement, self._filter.submaps.poses(slice(self._loaded, None)))

    @property
    def calibration(self) -> tuple[Array, Array]:
        """The estimate and its standard deviations."""
        submaps = self._filter.submaps
        return submaps.calibration, np.sqrt(np.diagonal(submaps.covariance)[submaps.of_calibration])

    @property
    def model(self) -> FieldModel:
        return self._filter.model

    @property
    def relocks(self) -> int:
        return self._filter.relocks

    @property
    def loops(self) -> Array:
        return self._loops.values

    def closures(self) -> Array:
        """The keyframes that closed a loop which the path agrees with."""
        loops = self._loops.values[loop_errors(self._graph()) < LOOP_AGREES]
        return loops["new"] - self._loaded

    def locate(self, odom: OdometrySample) -> tuple[Array, Array]:
        """The pose in the map at an odometry sample, and its covariance."""
        step, duration = (
            between(self._odom.pose, odom.pose),
            odom.moving_time - self._odom.moving_time,
        )
        corrected = _calibration.correct_step(
            step, duration, odom.pose[2], self._filter.submaps.calibration
        )
        covariance = self._covariance
        if jump := odom.jump_since(self._odom):
            covariance = covariance + np.diag(jump.guesses[0].variance)
        return dead_reckon(self._parameters, self._pose, covariance, corrected, duration)

    def add(self, sample: FieldSample, correction: Correction) -> None:
        if correction is not self._correction:
            self._revise(correction)
        if not self.keyframes:
            self._start, _ = self.locate(sample.odom)
            self._load_map()
            frames, jump = [first_keyframe(self._filter.frames, sample)], None
        else:
            jump, last = sample.odom.jump_since(self._odom), self._filter.frames[-1]
            frames = [
                next_keyframe(self._parameters, last, self._odom, sample, guess)
                for guess in (jump.guesses if jump else [None])
            ]
        for frame in frames:
            correct_readings(frame, correction)
        self._odom = sample.odom
        self._allow_for_gyro_bias()
        relocks = self._filter.relocks
        if jump:
            self._hypotheses.branch(jump, frames)
        else:
            self._hypotheses.add(frames[0])
        self._follow_up(relocks)

    def findings(self) -> list[Finding]:
        size = len(self._filter.frames)
        if self.keyframes and size >= self._audit_due:
            self._audited = audit(self._graph(), self._filter.submaps.map_deviation())
            self._audit_due = size + 1 + size // _KEYFRAMES_PER_AUDIT
        return [*self._hypotheses.findings.values(), *self._audited]

    def smoothed(self, times: Array, odometry: Array) -> Array:
        """Poses at odometry samples, blended from the keyframes on either side of each."""
        if not self.keyframes:
            return compose(self._pose, between(self._odom.pose, odometry))
        frames, poses = self.frames, self.poses
        index = np.interp(times, frames["time"], np.arange(len(frames)))
        sides = np.floor(index).astype(int), np.ceil(index).astype(int)
        before, after = (compose(poses[s], between(frames["odometry"][s], odometry)) for s in sides)
        # Nothing lies between the two sides of a jump.
        share = index - sides[0]
        share = np.where(frames["jump_variance"][sides[1]].any(1), share > 0.99, share)
        return before + share[:, None] * (after - before)

    def finish(self) -> None:
        """Smooth thoroughly, here and now."""
        self._hypotheses.settle()
        self._audit_due = 0
        if self.keyframes > 1:
            given = self._graph()
            self._adopt(given, self._refiner.final_pass(given))
            self._place_map()

    def finish_on_odometry(self) -> None:
        """Take back all that the field has done to the path."""
        self._hypotheses.settle()
        self._audit_due, submaps = 0, self._filter.submaps
        steps = self.frames["step"]
        headings = np.cumsum(steps[:, 2]) - steps[:, 2]
        reckoned = np.cumsum(rotate(headings, steps), axis=0)
        submaps.set_poses(np.vstack([submaps.poses(slice(self._loaded)), reckoned]))
        self._frame = MapFrame(self._start, is_tied=True)

    def gp_map(self) -> GpMap:
        """The map as it stands. There must be a keyframe."""
        return self._graph().gp_map(self._frame.placement, frame=self._parameters.map_frame)

    def _set_up(self) -> SlamFilter:
        """Everything that depends on the readings, as it is before the first."""
        given, old = self._parameters, self._old
        self._priors = priors_for(given, self._correction, map_is_loaded=old is not None)
        self._gyro_bias = 0.0
        self._finder = LoopFinder(given.loop_length, given.loop_deviation)
        self._refiner = Refiner(self._context.executor)
        self._loops = Buffer(LOOP)
        self._frame = MapFrame(self._start, self._is_tied)
        self._moved_since_pass = False
        self._audited, self._audit_due = [], 0
        model = with_least_noise(old.gp_map.model if old else FieldModel(), self._priors)
        slam = SlamFilter(self._priors, model)
        slam.noise.follow(self._correction)
        return slam

    def _load_map(self) -> None:
        self._frame = MapFrame(self._start, self._is_tied)
        if self._old:
            gp_map = self._old.gp_map
            poses = between(self._start, gp_map.positions * [1, 1, 0])
            self._filter.load(loaded_keyframes(gp_map), poses, rotate(-self._start[2], gp_map.mean))

    def _revise(self, correction: Correction) -> None:
        """Apply what has come to light to the keyframes so far, or start over with them."""
        before, self._correction = self._correction, correction
        for slam in self._hypotheses.filters:
            correct_readings(slam.frames[self._loaded :], correction)
            slam.noise.follow(correction)
        new_axes = not np.array_equal(correction.axes, before.axes)
        if not new_axes and not (correction.upsets(before) and self.keyframes < _WORTH_REDOING):
            return
        self._hypotheses.settle()
        frames = self.frames
        frames["slack"] = frames["outlier_variance"] = 0
        correct_readings(frames, correction)
        self._hypotheses.replace(self._set_up())
        if len(frames):
            self._load_map()
        self._allow_for_gyro_bias()
        for frame in frames:
            relocks = self._filter.relocks
            self._hypotheses.add(frame)
            self._follow_up(relocks)

    def _allow_for_gyro_bias(self) -> None:
        """A bias seen at rest may differ from that in motion, so it only widens the prior."""
        if abs(self._odom.gyro_bias) > 2 * max(self._gyro_bias, self._parameters.drift_per_second):
            self._gyro_bias, where = abs(self._odom.gyro_bias), _calibration.GYRO
            self._priors.calibration[where] = self._gyro_bias
            state = self._filter.submaps.of_calibration[where]
            self._filter.submaps.covariance[state, state] += self._gyro_bias**2

    def _follow_up(self, relocks_before: int) -> None:
        """All that a new keyframe sets off."""
        slam = self._filter
        if slam.relocks > relocks_before:
            self._refiner.report_lost(len(slam.frames))
        if not self._hypotheses.is_open:
            if self._parameters.do_loop_closing:
                self._close_loop()
            self._exchange_with_smoother()
        self._place_map()
        if self._is_tied:
            covariance = slam.submaps.pose_covariance(-1)
        else:
            covariance = slam.submaps.covariance_in_map(-1)
        self._pose, self._covariance = self._frame.publish(
            slam.submaps.poses(-1), covariance + self._hypotheses.disagreement()
        )

    def _place_map(self) -> None:
        references = self._frame.references()
        self._frame.place(references, self._filter.submaps.poses(references))

    def _close_loop(self) -> None:
        loop = self._finder.search(self._filter)
        if loop is None:
            return
        self._loops.append(loop)
        before = self._filter.submaps.poses(-1)
        if not self._filter.close_loop(loop):
            self._refiner.hurry()
        elif np.linalg.norm((self._filter.submaps.poses(-1) - before)[:2]) > _LARGE_CORRECTION:
            self._refiner.hurry()
            self._moved_since_pass = True

    def _graph(self) -> Graph:
        slam = self._filter
        poses, calibration = slam.submaps.poses(slice(None)), slam.submaps.calibration.copy()
        loops = self._loops.values.copy()
        frames = slam.frames.copy()
        frames["step_variance"] = slam.noise.variances(frames)
        return Graph(frames, poses, calibration, slam.model, loops, self._priors)

    def _exchange_with_smoother(self) -> None:
        size = len(self._filter.frames)
        try:
            if finished := self._refiner.collect(size):
                given, result = finished
                # After a closure, the pass describes a path that the filter has left behind.
                stale = replace(given, model=result.model)
                self._adopt(given, stale if self._moved_since_pass else result)
            if self._refiner.is_due(size, self.keyframes):
                self._moved_since_pass = False
                self._refiner.start(self._graph())
        except (RuntimeError, np.linalg.LinAlgError) as error:
            self._notices.warn(
                "smoother", f"A smoothing pass failed; the filter carries on: {error}"
            )

    def _adopt(self, given: Graph, result: Graph) -> None:
        """Apply what the smoother changed, on top of what the filter has learned meanwhile."""
        if not (np.isfinite(result.poses).all() and np.isfinite(result.model.weights).all()):
            self._notices.warn("smoother", "A smoothing pass diverged and was discarded.")
            return
        submaps = self._filter.submaps
        poses = submaps.poses(slice(None))
        corrections = compose(result.poses, invert(given.poses))
        submaps.set_poses(
            compose(corrections[np.minimum(np.arange(len(poses)), len(corrections) - 1)], poses)
        )
        self._loops.extend(result.loops[len(given.loops) :])
        submaps.calibration += result.calibration - given.calibration
        self._filter.model = result.model
