"""One segment of a drive: the filter and the back end working together."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core import Array, Context, Finding, between, compose
from estimation_nodes.inputs import OdometryModel, OdometrySample, guesses_between
from estimation_nodes.maps import Map
from estimation_nodes.sensing import Keyframe, Prior, SensorSuite
from estimation_nodes.slam._odometry import (
    GYRO,
    ODOMETRY,
    SCALE,
    OdometryNoise,
    correct_step,
    frame_of,
    prior_of,
)
from estimation_nodes.slam._parameters import SlamParameters
from estimation_nodes.slam.back_end._audit import audit, wrong_scale
from estimation_nodes.slam.back_end._back_end import BackEnd
from estimation_nodes.slam.back_end._graph import CLOSURE, Graph
from estimation_nodes.slam.drives._snapshot import Snapshot
from estimation_nodes.slam.drives._trajectory import Trajectory
from estimation_nodes.slam.front_end._filter import SlamFilter
from estimation_nodes.slam.front_end._hypotheses import JumpHypotheses
from estimation_nodes.slam.front_end._map_frame import MapFrame

_KEYFRAMES_PER_AUDIT = 50  # the larger the map, the longer an audit takes and lasts
_FORGETTING = 3.0, 0.03  # times a deviation that was handed over, and of the first prior's
_SIGHTING = 0.2, 0.2, 0.15  # deviations of a pose that the localizer gave
_DETOUR = np.array([0.1, 0.0, 0.2])  # m/s and rad/s that a robot may drive unseen in an outage
_REFRESH = 4  # keyframes between the costly covariances against the whole map


@dataclass(frozen=True)
class Handover:
    """What the earlier part of a drive has learned. The mappings have an entry for each sensor."""

    priors: Mapping[str, Prior]
    calibrations: Mapping[str, Prior]
    noise: OdometryNoise

    def inform(self, name: str, prior: Prior) -> Prior:
        """A variable whose prior has moved since then depends on the map, and starts afresh."""
        if len(prior.mean) != len(self.priors[name].mean):
            return prior
        learned, is_same = self.calibrations[name], prior.mean == self.priors[name].mean
        deviation = _FORGETTING[0] * learned.deviation + _FORGETTING[1] * prior.deviation
        deviation = np.where(is_same, np.minimum(prior.deviation, deviation), prior.deviation)
        return Prior(np.where(is_same, learned.mean, prior.mean), deviation)


@dataclass(frozen=True)
class LoadedMap:
    """A finished map, and the robot's pose in it."""

    saved: Map
    start: Prior
    sightings: Mapping[float, Array] = field(default_factory=dict)  # Later poses, by time.
    handover: Handover | None = None  # If the map is this drive's own.


class Segment:
    _audited: list[Finding]
    _audit_due: int
    _hypotheses: JumpHypotheses
    _model: OdometryModel

    def __init__(
        self,
        parameters: SlamParameters,
        context: Context,
        suite: SensorSuite,
        start: tuple[OdometrySample, Array],
        loaded: LoadedMap | None = None,
    ) -> None:
        """`start` is an odometry sample and the robot's pose there, in the map frame."""
        self._parameters, self._context, self._suite = parameters, context, suite
        self.loaded, (self._odom, self._start) = loaded, start
        self._keyframes: list[Keyframe] = []
        self._set_up()
        # These are the latest keyframe's, from which poses in between are reckoned.
        self._pose, self._covariance = self._start, np.zeros((3, 3))

    @property
    def filter(self) -> SlamFilter:
        return self._hypotheses.leader

    @property
    def keyframes(self) -> int:
        return len(self.filter.frames)

    @property
    def frames(self) -> Array:
        return self.filter.frames

    @property
    def poses(self) -> Array:
        return compose(self._frame.placement, self.filter.poses(slice(None)))

    @property
    def calibrations(self) -> dict[str, Prior]:
        """The estimates at the latest keyframe, the odometry's among them."""
        return {name: self.filter.calibration(name) for name in self._priors}

    @property
    def closures(self) -> Array:
        """Those that a search has found. The filter closes short loops by itself."""
        return self._back_end.closures

    @property
    def counts(self) -> dict[str, int]:
        loops, relocks = len(self.filter.locks), self.filter.relocks
        return {"keyframes": self.keyframes, "loop_closures": loops, "relocks": relocks}

    @property
    def deviation(self) -> float:
        return self.filter.submaps.map_deviation(self.filter.is_anchored)

    @property
    def is_undecided(self) -> bool:
        """Whether several guesses at a jump of the odometry are still open."""
        return self._hypotheses.is_open

    def graph(self) -> Graph:
        return self.filter.graph(self.closures)

    def handover(self) -> Handover:
        return Handover(self._priors, self.calibrations, deepcopy(self.filter.noise))

    def trajectory(self, samples: Array) -> Trajectory:
        poses, locks = (
            self.poses if self.keyframes else self._pose,
            np.array(self.filter.locks, int),
        )
        graph = self.graph() if self.keyframes and not self.loaded else None
        return Trajectory(samples, self.frames.copy(), poses, locks, self.calibrations, graph)

    def locate(self, odom: OdometrySample) -> tuple[Array, Array]:
        """The pose in the map at an odometry sample, and its covariance."""
        since, calibration = self._odom, self.filter.submaps.calibration
        step, duration = between(since.pose, odom.pose), odom.moving_time - since.moving_time
        step = correct_step(step, duration, odom.pose[2], calibration[: SCALE + 1])
        return self._model.dead_reckon(self._pose, self._covariance, step, since, odom)

    def add(self, keyframe: Keyframe) -> None:
        if not self._keyframes:
            self._start, _ = self.locate(keyframe._odom)
        if self._is_outdated() or not self._keyframes:
            self._redo()
        self._keyframes.append(keyframe)
        self._take(keyframe)

    def findings(self) -> list[Finding]:
        if self.keyframes and self.keyframes >= self._audit_due:
            self._audited = audit(self.graph(), self.deviation, self.filter.is_anchored)
            if any(builder.measures_distance for builder in self.filter.builders.values()):
                own = self.filter.calibration(ODOMETRY)
                self._audited += wrong_scale(own.mean[SCALE], own.deviation[SCALE])
            self._audit_due = self.keyframes + 1 + self.keyframes // _KEYFRAMES_PER_AUDIT
        return [*self._hypotheses.findings.values(), *self._audited]

    def finish(self) -> None:
        """Smooth thoroughly, here and now."""
        if self._is_outdated():
            self._redo()
        self._hypotheses.settle()
        self._audit_due = 0
        if self.keyframes > 1:
            self._back_end.finish(self.filter)
            self._place_map()

    def snapshot(self, findings: Sequence[Finding], smoothed: bool) -> Snapshot:
        """There must be a keyframe."""
        is_smoothed = smoothed and self.keyframes > 1
        graph = self._back_end.final_pass(self.filter) if is_smoothed else self.graph()
        saved = self.loaded.saved if self.loaded else None
        return Snapshot(graph, deepcopy(self._frame), self._parameters.map_frame, saved, findings)

    def _is_outdated(self) -> bool:
        """Whether something has come to light that the path so far should have been made with."""
        models, model = self._suite.models, self._suite.odometry.model
        revised = [models[name].revise(each) for name, each in self.filter.builders.items()]
        is_outdated = any(revised) or model.invalidates(self._model)
        self._model = model
        return is_outdated

    def _redo(self) -> None:
        self._set_up()
        for keyframe in self._keyframes:
            self._take(keyframe)

    def _set_up(self) -> None:
        loaded, self._model = self.loaded, self._suite.odometry.model
        layers, handover = (loaded.saved.layers, loaded.handover) if loaded else ({}, None)
        builders = {name: m.builder(layers.get(name)) for name, m in self._suite.models.items()}
        # Left free at each handover, the scales of map and odometry would wander off together.
        self._priors = {ODOMETRY: prior_of(self._model, bool(loaded and not handover))}
        priors = self._priors = self._priors | {name: b.prior for name, b in builders.items()}
        if handover:
            priors = {name: handover.inform(name, prior) for name, prior in priors.items()}
        start = Prior(self._start, loaded.start.deviation) if loaded else Prior(*np.zeros((2, 3)))
        places = loaded.saved.places if loaded else None
        slam = SlamFilter(builders, deepcopy(priors), start, self._model, places)
        if handover:
            slam.noise = deepcopy(handover.noise)
        self._hypotheses = JumpHypotheses(slam)
        self._back_end = BackEnd(self._parameters, self._context)
        self._is_tied = bool(loaded) or not self._model.on_wheels
        self._frame = MapFrame(np.zeros(3) if loaded else self._start, self._is_tied)
        self._audited, self._audit_due = [], 0

    def _take(self, keyframe: Keyframe) -> None:
        odom, slam, seen = keyframe._odom, self.filter, keyframe._observations
        since, self._odom = self._odom if self.keyframes else odom, odom
        along = self.frames["travelled"][-1] if self.keyframes else 0.0
        frames = [
            frame_of(self._model, since, odom, g, along) for g in guesses_between(since, odom)
        ]
        # A bias that was seen at rest may differ from that in motion.
        slam.widen(GYRO, abs(odom.gyro_bias))
        if any(each.measures_distance for each in slam.builders.values()) and not self.loaded:
            slam.widen(SCALE, self._parameters.distance_scale_error)
        if jump := odom.jump_since(since):
            self._hypotheses.branch(jump, frames, seen)
        else:
            self._hypotheses.add(frames[0], seen)
        slam = self.filter
        if not self._hypotheses.is_open:
            if odom.gap is not since.gap:
                self._close_gap(odom)
            if self.loaded and (pose := self.loaded.sightings.get(odom.time)) is not None:
                self._back_end.close(
                    slam, np.array((-1, self.keyframes - 1, pose, _SIGHTING), CLOSURE)
                )
            self._back_end.exchange(slam)
        self._place_map()
        self._pose, self._covariance = self._frame.publish(
            slam.poses(-1), self._latest_covariance() + self._hypotheses.disagreement()
        )

    def _latest_covariance(self) -> Array:
        submaps, age = self.filter.submaps, (self.keyframes - 1) % _REFRESH
        if self._is_tied:
            return submaps.pose_covariance(-1)
        if not age or self.frames["excess"][-1].any():
            self._in_map = submaps.covariance_in_map(-1)
        x, y, yaw = self.frames["variance"][self.keyframes - age :].sum(0).tolist()
        return self._in_map + np.diag([max(x, y), max(x, y), yaw])

    def _close_gap(self, odom: OdometrySample) -> None:
        """Use what the odometry has counted while none of its messages came."""
        gap, frames = odom.gap, self.frames
        if gap and gap.reported is not None and (old := int((frames["time"] <= gap.time).sum())):
            motion = gap.step_across(frames["odometry"][old - 1], odom.pose)
            # The way between the two ends is unknown, and may be longer and more winding.
            variance = self._model.variance(np.abs(motion) + _DETOUR * gap.duration, gap.duration)
            variance[:2] = variance[:2].max() + variance[2] * (motion[:2] ** 2).sum() / 3
            closure = np.array((old - 1, len(frames) - 1, motion, np.sqrt(variance)), CLOSURE)
            self._back_end.close(self.filter, closure)

    def _place_map(self) -> None:
        references = self._frame.references()
        self._frame.place(references, self.filter.poses(references))
