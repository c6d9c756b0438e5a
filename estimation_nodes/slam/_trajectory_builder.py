"""One unbroken run of SLAM: the filter, loop closure and the smoother working together."""

from dataclasses import dataclass, replace

import numpy as np

from estimation_nodes.core import Array, Buffer, Context, between, compose, invert, rotate
from estimation_nodes.field import FieldModel, GpMap
from estimation_nodes.inputs import FieldSample, OdometrySample, dead_reckon
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._filter import SlamFilter
from estimation_nodes.slam._graph import LOOP, Graph, Priors
from estimation_nodes.slam._keyframes import first_keyframe, loaded_keyframes, next_keyframe
from estimation_nodes.slam._loops import LoopFinder
from estimation_nodes.slam._map_frame import MapFrame
from estimation_nodes.slam._parameters import SlamParameters, calibration_spread
from estimation_nodes.slam._refinement import Refiner
from estimation_nodes.slam._smoother import LOOP_AGREES, loop_errors, with_least_noise

_START_DEVIATION = np.array([0.3, 0.3, 0.2])  # of a pose given in a loaded map
_LARGE_CORRECTION = 0.3  # m


@dataclass(frozen=True)
class PriorMap:
    """A saved map, and the robot's pose in it."""

    gp_map: GpMap
    pose: Array


class TrajectoryBuilder:
    def __init__(
        self,
        parameters: SlamParameters,
        context: Context,
        start: OdometrySample,
        old: PriorMap | None,
    ) -> None:
        self._parameters, self._notices = parameters, context.notices
        self._priors = Priors(
            calibration_spread(parameters, map_is_loaded=old is not None),
            _START_DEVIATION * (old is not None),
            parameters.field_noise,
            parameters.pass_noise,
        )
        model = old.gp_map.model if old else FieldModel()
        self._filter = SlamFilter(self._priors, with_least_noise(model, self._priors))
        self._finder = LoopFinder(self._filter, parameters.loop_length, parameters.loop_deviation)
        self._refiner = Refiner(context.executor)
        self._loops = Buffer(LOOP)
        self._old = old
        self._loaded = len(old.gp_map.positions) if old else 0
        self._frame = MapFrame(old.pose if old else start.raw, self._loaded)
        self._moved_since_pass = False
        # The latest keyframe, from which poses in between are reckoned.
        self._odom, self._pose = start, self._frame.placement
        self._covariance = np.diag(self._priors.start**2)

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
        corrected, _ = _calibration.correct_steps(
            step, np.array(duration), self._filter.submaps.calibration
        )
        return dead_reckon(self._parameters, self._pose, self._covariance, corrected, duration)

    def add(self, sample: FieldSample) -> None:
        slam = self._filter
        relocks = slam.relocks
        if self.keyframes:
            slam.add(next_keyframe(self._parameters, slam.frames[-1], self._odom, sample))
        else:
            self._begin(sample)
        if slam.relocks > relocks:
            self._notices.warn(
                "relock", "The map contradicted the field; searching for the right place."
            )
            self._refiner.report_lost(len(slam.frames))
        if self._parameters.do_loop_closing:
            self._close_loop()
        self._exchange_with_smoother()
        self._place_map()
        latest = len(slam.frames) - 1
        self._odom = sample.odom
        self._pose, self._covariance = self._frame.publish(
            slam.submaps.poses(latest), slam.submaps.pose_covariance(latest)
        )

    def smoothed(self, times: Array, odometry: Array) -> Array:
        """Poses at odometry samples, blended from the keyframes on either side of each."""
        if not self.keyframes:
            return compose(self._pose, between(self._odom.pose, odometry))
        frames, poses = self.frames, self.poses
        index = np.interp(times, frames["time"], np.arange(len(frames)))
        sides = np.floor(index).astype(int), np.ceil(index).astype(int)
        before, after = (compose(poses[s], between(frames["odometry"][s], odometry)) for s in sides)
        return before + (index - sides[0])[:, None] * (after - before)

    def finish(self) -> None:
        """Smooth thoroughly, here and now."""
        if self.keyframes > 1:
            given = self._graph()
            self._adopt(given, self._refiner.final_pass(given))
            self._place_map()

    def gp_map(self) -> GpMap:
        """The map as it stands. There must be a keyframe."""
        return self._graph().gp_map(self._frame.placement, frame=self._parameters.map_frame)

    def _begin(self, sample: FieldSample) -> None:
        start, _ = self.locate(sample.odom)
        self._frame = MapFrame(start, self._loaded)
        if self._old:
            gp_map = self._old.gp_map
            poses = between(start, gp_map.positions * [1, 1, 0])
            self._filter.load(loaded_keyframes(gp_map), poses, rotate(-start[2], gp_map.mean))
        self._filter.add(first_keyframe(self._filter.frames, sample))

    def _place_map(self) -> None:
        references = self._frame.references()
        self._frame.place(references, self._filter.submaps.poses(references))

    def _close_loop(self) -> None:
        loop = self._finder.search()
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
        return Graph(slam.frames.copy(), poses, calibration, slam.model, loops, self._priors)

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
