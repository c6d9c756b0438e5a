"""One leg of a drive: the filter, loop closure and the smoother working together."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from estimation_nodes.core import (
    Array,
    Context,
    Finding,
    Verdict,
    between,
    compose,
    rotate,
)
from estimation_nodes.field import FieldModel, GpMap
from estimation_nodes.inputs import (
    Correction,
    Keyframe,
    OdometrySample,
    dead_reckon,
    guessed_variance,
)
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._audit import audit, wrong_scale
from estimation_nodes.slam._back_end import BackEnd
from estimation_nodes.slam._filter import SlamFilter
from estimation_nodes.slam._frames import ACROSS_GAP, REVISIT
from estimation_nodes.slam._graph import Graph
from estimation_nodes.slam._hypotheses import Hypotheses
from estimation_nodes.slam._keyframes import (
    correct_readings,
    first_keyframe,
    is_dispensable,
    link_gap,
    link_scan,
    loaded_keyframes,
    next_keyframe,
)
from estimation_nodes.slam._legs import Leg
from estimation_nodes.slam._loops import LoopFinder, sighting
from estimation_nodes.slam._map_frame import MapFrame
from estimation_nodes.slam._parameters import SlamParameters
from estimation_nodes.slam._priors import Handover, PriorMap, priors_for
from estimation_nodes.slam._slip_trial import SlipTrial
from estimation_nodes.slam._smoother import LOOP_AGREES, loop_errors, with_least_noise
from estimation_nodes.slam._snapshot import Snapshot
from estimation_nodes.slam._walls import RevisitMatcher, Walls

_WORTH_REDOING = 1500  # keyframes; beyond, the wait is long and the smoother mends it anyway
_KEYFRAMES_PER_AUDIT = 50  # the larger the map, the longer an audit takes and lasts
_ARRAY_CAUTION = 1.3  # real arrays are further off, against the filter's figure, than one sensor


class TrajectoryBuilder:
    _audited: list[Finding]
    _audit_due: int

    def __init__(
        self,
        parameters: SlamParameters,
        context: Context,
        start: OdometrySample,
        pose: Array,
        old: PriorMap | None,
        sensors: int,
    ) -> None:
        """`pose` is the robot's in the map frame at `start`."""
        self._parameters, self._context = parameters, context
        self._old = old
        self.loaded = len(old.gp_map.positions) if old else 0
        self._start = pose
        self._matcher = RevisitMatcher(old.gp_map.occupancy if old else None)
        self._correction, self._gyro_bias, self._is_sound = Correction.none(sensors), 0.0, True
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
        return max(len(self._filter.frames) - self.loaded, 0)

    @property
    def frames(self) -> Array:
        return self._filter.frames[self.loaded :]

    @property
    def poses(self) -> Array:
        return compose(self._frame.placement, self._filter.submaps.poses(slice(self.loaded, None)))

    @property
    def calibration(self) -> tuple[Array, Array]:
        """The estimate at the latest keyframe, and its standard deviations."""
        submaps, age = self._filter.submaps, self.frames["age"][-1] if self.keyframes else 0.0
        deviations = np.sqrt(np.diagonal(submaps.covariance)[submaps.of_calibration])
        return _calibration.aged(submaps.calibration, age), deviations

    @property
    def model(self) -> FieldModel:
        return self._filter.model

    @property
    def relocks(self) -> int:
        return self._filter.relocks

    @property
    def loops(self) -> Array:
        return self._back_end.loops

    @property
    def counts(self) -> dict[str, int]:
        return {
            "keyframes": self.keyframes,
            "loop_closures": len(self.loops),
            "relocks": self.relocks,
        }

    @property
    def revisits(self) -> int:
        return self._filter.revisits

    @property
    def deviation(self) -> float:
        caution = _ARRAY_CAUTION if self._priors.sensors > 1 else 1.0
        return caution * self._filter.submaps.map_deviation()

    @property
    def is_undecided(self) -> bool:
        """About a jump of the odometry."""
        return self._hypotheses.is_open

    def take_dissenter(self) -> tuple[int, float] | None:
        """A sensor that has been found to disagree with the others, and since when."""
        found, self._filter.dissenter = self._filter.dissenter, None
        return found

    @property
    def is_handed_over(self) -> bool:
        return bool(self._old and self._old.handover)

    def own_readings(self) -> GpMap:
        """One for each keyframe, as they lie in the map frame."""
        return self._graph().trail(self._frame.placement, slice(self.loaded, None))

    def handover(self) -> Handover:
        return Handover(*self.calibration, deepcopy(self._filter.noise))

    def leg(self, samples: Array) -> Leg:
        if not self.keyframes:
            return Leg(samples, self.frames, self._pose, np.empty(0, int), self.calibration, None)
        graph = self._graph()
        closures = self.loops["new"][loop_errors(graph) < LOOP_AGREES] - self.loaded
        frames = self.frames.copy() if self.loaded else graph.frames
        whole = None if self.loaded else graph
        return Leg(samples, frames, self.poses, closures, self.calibration, whole, self._walls())

    def locate(self, odom: OdometrySample) -> tuple[Array, Array]:
        """The pose in the map at an odometry sample, and its covariance."""
        step = between(self._odom.pose, odom.pose)
        duration = odom.moving_time - self._odom.moving_time
        corrected = _calibration.correct_step(
            step, duration, odom.pose[2], self._filter.submaps.calibration
        )
        covariance = self._covariance
        if jump := odom.jump_since(self._odom):
            covariance = covariance + np.diag(jump.guesses[0].variance)
        if guessed := odom.guessed_time - self._odom.guessed_time:
            covariance = covariance + np.diag(guessed_variance(guessed)[[0, 0, 2]])
        return dead_reckon(self._parameters, self._pose, covariance, corrected, duration)

    def skip(self, sample: Keyframe) -> bool:
        """Whether it may be left out: where the map holds the robot firmly, fewer are enough."""
        is_near = is_dispensable(self._parameters, self._odom, sample)
        is_skipped = self._filter.is_held and is_near and not self.is_undecided
        self._filter.revisits += is_skipped  # so that folding comes after the same distance
        return is_skipped

    def add(self, sample: Keyframe, correction: Correction) -> None:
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
        view = sample.view if correction.trusts_scans else None
        for frame in frames:
            correct_readings(frame, correction)
            link_scan(frame, self.frames, view)
            if sample.odom.gap is not self._odom.gap:
                link_gap(self._parameters, frame, self.frames, sample.odom)
        if view and view.is_anchor:
            self._matcher.views[len(self._filter.frames)] = view
        self._odom = sample.odom
        self._widen_priors()
        relocks = self._filter.relocks
        if jump:
            self._hypotheses.branch(jump, frames)
        else:
            self._hypotheses.add(frames[0])
        self._follow_up(relocks)

    def findings(self) -> list[Finding]:
        size = len(self._filter.frames)
        if self.keyframes and size >= self._audit_due:
            self._audited = audit(self._graph(), self.deviation)
            if self._priors.sensors > 1:
                scale, deviation = (each[_calibration.SCALE] for each in self.calibration)
                self._audited += wrong_scale(scale, deviation)
            self._audit_due = size + 1 + size // _KEYFRAMES_PER_AUDIT
        return [*self._hypotheses.findings.values(), *self._audited]

    def finish(self) -> None:
        """Smooth thoroughly, here and now."""
        self._hypotheses.settle()
        self._audit_due = 0
        if self.keyframes > 1:
            self._slips.judge(self._filter, is_last=True)
            self._back_end.finish(self._filter)
            self._place_map()

    def finish_on_odometry(self) -> None:
        """Take back all that the field has done to the path."""
        self._hypotheses.settle()
        if self._matcher.views:
            self._is_sound = False
            always = (((-np.inf, np.inf),),) * self._priors.sensors
            self._revise(replace(self._correction, distrusted=always), anew=True)
            self.finish()
            return
        self._audit_due, self._is_sound, submaps = 0, False, self._filter.submaps
        steps = self.frames["step"]
        headings = np.cumsum(steps[:, 2]) - steps[:, 2]
        reckoned = np.cumsum(rotate(headings, steps), axis=0)
        submaps.set_poses(np.vstack([submaps.poses(slice(self.loaded)), reckoned]))
        self._frame = MapFrame(self._start, is_tied=True)

    def snapshot(self, smoothed: bool = False) -> Snapshot:
        """There must be a keyframe."""
        graph, old = self._graph(), self._old.gp_map if self._old else None
        is_sound = self._is_sound and all(each.verdict < Verdict.BAD for each in self.findings())
        task = self._back_end.refiner.final_task(graph) if smoothed else None
        return Snapshot(
            graph, self._frame.placement, self._parameters, old, is_sound, task, self._walls()
        )

    def _walls(self) -> Walls:
        return Walls(dict(self._matcher.views))

    def _set_up(self) -> SlamFilter:
        """Everything that depends on the readings, as it is before the first."""
        given, old = self._parameters, self._old
        self._priors = priors_for(given, self._correction, old)
        self._gyro_bias = 0.0
        self._finder = LoopFinder(given.loop_length, given.loop_deviation)
        self._back_end, self._slips = BackEnd(self._context), SlipTrial()
        self._frame = MapFrame(self._start, self._is_tied)
        self._audited, self._audit_due = [], 0
        model = with_least_noise(old.gp_map.model if old else FieldModel(), self._priors)
        slam = SlamFilter(self._priors, model)
        if old and old.handover:
            slam.noise = deepcopy(old.handover.noise)
        slam.noise.follow(self._correction)
        return slam

    def _load_map(self) -> None:
        self._frame = MapFrame(self._start, self._is_tied)
        if self._old:
            gp_map = self._old.gp_map
            poses = between(self._start, gp_map.positions * [1, 1, 0])
            frames = loaded_keyframes(gp_map, self._priors.sensors)
            self._filter.load(frames, poses, rotate(-self._start[2], gp_map.mean))

    def _revise(self, correction: Correction, anew: bool = False) -> None:
        """Apply what has come to light to the keyframes so far, or start over with them."""
        before, self._correction = self._correction, correction
        for slam in self._hypotheses.filters:
            correct_readings(slam.frames[self.loaded :], correction)
            slam.noise.follow(correction)
        if self._matcher.views and not correction.trusts_scans:
            self._matcher.views.clear()
            for slam in self._hypotheses.filters:
                slam.frames["links"]["back"][:, :ACROSS_GAP] = 0
            anew = True
        anew |= not np.array_equal(correction.axes, before.axes)
        if not anew and not (correction.upsets(before) and self.keyframes < _WORTH_REDOING):
            return
        self._hypotheses.settle()
        frames = self.frames
        frames["slack"] = frames["slip_variance"] = frames["slots"]["outlier_variance"] = 0
        frames["links"]["back"][:, REVISIT] = 0
        correct_readings(frames, correction)
        self._hypotheses.replace(self._set_up())
        if len(frames):
            self._load_map()
        self._widen_priors()
        for frame in frames:
            relocks = self._filter.relocks
            self._hypotheses.add(frame)
            self._follow_up(relocks)

    def _widen_priors(self) -> None:
        """A bias seen at rest may differ from that in motion; and a laser shows the scale."""
        given = self._parameters
        if abs(self._odom.gyro_bias) > 2 * max(self._gyro_bias, given.drift_per_second):
            self._gyro_bias = abs(self._odom.gyro_bias)
            self._filter.widen(_calibration.GYRO, self._gyro_bias)
        if self._matcher.views:
            self._filter.widen(_calibration.SCALE, given.distance_scale_error)

    def _follow_up(self, relocks_before: int) -> None:
        """All that a new keyframe sets off."""
        slam = self._filter
        if slam.relocks > relocks_before:
            self._back_end.refiner.report_lost(len(slam.frames))
        elif slam.is_locked:
            self._back_end.refiner.report_found()
        if not self._hypotheses.is_open:
            if self._priors.sensors > 1 and self._slips.judge(slam):
                self._back_end.refiner.hurry()
            if self._parameters.do_loop_closing:
                self._back_end.close_loop(slam, self._finder.search(slam))
            if self._old:
                self._back_end.close_loop(slam, sighting(slam, self._old, self._start))
            if (link := self._matcher.link(slam, self.loaded, self._start)) is not None:
                slam.link(REVISIT, link)
            self._back_end.exchange(slam, self.keyframes)
        self._place_map()
        covariance = slam.submaps.pose_covariance(-1) if self._is_tied else slam.covariance_in_map()
        self._pose, self._covariance = self._frame.publish(
            slam.submaps.poses(-1), covariance + self._hypotheses.disagreement()
        )

    def _place_map(self) -> None:
        references = self._frame.references()
        self._frame.place(references, self._filter.submaps.poses(references))

    def _graph(self) -> Graph:
        return self._filter.graph(self.loops)
