"""The online estimate: an invariant EKF whose map is the sensors' own past observations."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Buffer, compose, invert, twist_to_pose, yaw_matrix
from estimation_nodes.filters import Cusum, student_cost, student_weight
from estimation_nodes.inputs import OdometryModel
from estimation_nodes.sensing import Factors, LayerBuilder, PoseGraph, Prior, relative_factors
from estimation_nodes.slam._odometry import FRAME, SIZE, OdometryNoise, keyframe_steps
from estimation_nodes.slam.back_end._graph import Graph, closure_factors, slice_of
from estimation_nodes.slam.front_end._slip import WINDOW, slip_evidence, slip_variance
from estimation_nodes.slam.front_end._submaps import Submaps

_SUBMAPS = 160
_RECENT = 12  # keyframes that keep a state of their own
_EVERY_STEP, _SAMPLED = 500, 4  # after so many keyframes, one step in so many tells the noise
_RIGID = 0.04**2  # m² of relative error below which neighbours on the path move as one
_KNOWN_GROUND, _OWN_PASS = 0.3, 2.0  # m from an earlier pass, and m of path that make one
_SETTLING = 30.0  # m on known ground
_QUIET = 0.04**2  # m² of odometry error per metre
_GATE = 20.0  # squared standard deviations
_CONVINCING = 6.0  # nats
_LOCKING, _TOLERATED = 0.2, 0.15  # nats per keyframe that a lock needs, and that a misfit may cost
_BLAMED = 25  # keyframes
_LOOSENING = np.array([0.3, 0.3, 0.15]) ** 2
_SEEN = 0.05  # m or rad within which a sensor must fix a step to have measured it


class SlamFilter:
    def __init__(
        self,
        builders: Mapping[str, LayerBuilder],
        priors: Mapping[str, Prior],
        start: Prior,
        model: OdometryModel,
        places: Array | None,
    ) -> None:
        """`priors` are the odometry's and then the builders'. `places` are a loaded map's."""
        self.builders, self._priors, self._start, self._model = builders, priors, start, model
        self.submaps = Submaps(
            _SUBMAPS, *np.hstack([(p.mean, p.deviation) for p in priors.values()])
        )
        self._origin = start.mean * [1, 1, 0]  # Twists about a far origin would lose precision.
        self._places = None if places is None else cKDTree(places)
        self._frames, self.noise = Buffer(FRAME), OdometryNoise()
        self.relocks, self.revisited = 0, 0.0  # The latter counts the metres on known ground.
        self.locks: list[int] = []  # The keyframes at which an earlier pass took hold of the path.
        self.is_lost = self.is_on_known_ground = False
        self._lock, self._slip = Cusum(_CONVINCING), Cusum(_CONVINCING, _CONVINCING)
        self._misfits = {name: Cusum(4 / 3 * _CONVINCING, _CONVINCING / 4) for name in builders}

    @property
    def frames(self) -> Array:
        return self._frames.values

    @property
    def is_anchored(self) -> bool:
        return self._places is not None

    @property
    def is_locked(self) -> bool:
        """Whether other passes have lately borne the pose out."""
        return self._lock.is_alarmed

    @property
    def is_steady(self) -> bool:
        """Whether they do so in a settled map, with odometry that is good for a longer step."""
        frame = self.frames[-1]
        is_quiet = frame["variance"][:2].sum() < _QUIET * np.hypot(*frame["step"][:2]) + 1e-4
        return bool(self.is_locked and self.revisited > _SETTLING and is_quiet)

    def poses(self, keyframes: Array | slice | int) -> Array:
        return np.asarray(self.submaps.poses(keyframes) + self._origin)

    def calibration(self, name: str) -> Prior:
        submaps, part = self.submaps, slice_of(self._priors, name)
        variance = submaps.covariance.diagonal()[submaps.of_calibration[part]]
        return Prior(submaps.calibration[part].copy(), np.sqrt(np.maximum(variance, 0)))

    def copy(self) -> "SlamFilter":
        builders = {name: builder.copy() for name, builder in self.builders.items()}
        return deepcopy(self, {id(self.builders): builders, id(self._places): self._places})

    def add(self, frame: Array, observations: Mapping[str, Any]) -> float:
        """Return the log likelihood of the keyframe's observations, up to a constant."""
        index = len(self._frames)
        self._frames.append(frame)
        if index:
            self._thin(index)
            self._predict(index)
        else:
            submap = self.submaps.add((self._start.mean - self._origin)[None], like=None)
            to_twist = twist_to_pose(-self.submaps.poses(0)[:2])
            self.submaps.disturb(submap, to_twist * self._start.deviation**2 @ to_twist.T)
        likelihood = support = 0.0
        for name, builder in self.builders.items():
            view = _LiveView(self, slice_of(self._priors, name))
            builder.add(observations.get(name), view)
            for factors in builder.factors(view, np.array([index])):
                for number in range(len(factors.residual)):
                    likelihood += self._correct(factors, number, name)
                support += factors.support
                if self._misfits[name].add(-factors.support - _TOLERATED * bool(factors.support)):
                    self._release_lock()
        self._note_ground(index)
        was_locked = self.is_locked
        # Elsewhere, support comes from the robot's own trail or from passes that are too far off.
        if self._lock.add(support * self.is_on_known_ground - _LOCKING) and not was_locked:
            self.locks.append(index)
            self.is_lost = False
        self._watch_wheels(index)
        return likelihood

    def graph(self, closures: Array) -> Graph:
        """A copy of the estimate, for the smoother."""
        frames, calibration = self.frames.copy(), self.submaps.calibration.copy()
        frames["variance"] = self.noise.variances(frames)
        builders = {name: builder.copy() for name, builder in self.builders.items()}
        known = deepcopy(self._priors), self._start, builders, closures.copy(), self._model
        return Graph(frames, self.poses(slice(None)), calibration, *known)

    def adopt(self, given: Graph, result: Graph) -> None:
        """Apply what the smoother changed, on top of what the filter has learned meanwhile."""
        poses = self.submaps.poses(slice(None))
        corrections = compose(result.poses - self._origin, invert(given.poses - self._origin))
        latest = np.minimum(np.arange(len(poses)), len(corrections) - 1)
        self.submaps.set_poses(compose(corrections[latest], poses))
        self.submaps.calibration += result.calibration - given.calibration

    def widen(self, where: int, deviation: float) -> None:
        """Let a part of the odometry's calibration be this far off, if it was far surer."""
        if 2 * (prior := next(iter(self._priors.values()))).deviation[where] < deviation:
            prior.deviation[where], state = deviation, self.submaps.of_calibration[where]
            self.submaps.covariance[state, state] += deviation**2

    def near_uncertain(self, margin: float) -> tuple[Array, Array, Array]:
        """The keyframes that may lie that near the latest, their distances and their deviations."""
        keyframes, deviations = self.submaps.near_uncertain(-1, margin)
        return keyframes, np.hypot(*(self.poses(keyframes) - self.poses(-1))[:, :2].T), deviations

    def close_loop(self, closure: Array) -> bool:
        """Apply a loop closure, unless the filter's covariance rules it out."""
        poses = self.poses(np.array([closure["old"], closure["new"]]))
        factors = closure_factors(closure[None], poses[None])
        cross, spread = self._innovation(factors, 0, 0)
        whitener = np.linalg.inv(np.linalg.cholesky(spread + np.eye(3)))
        if is_plausible := bool(((whitener @ factors.residual[0]) ** 2).sum() < _GATE):
            self.submaps.update(cross, whitener, factors.residual[0])
        return is_plausible

    def inflate(self, variance: Array, blamed: slice) -> None:
        """Allow for a mishap: in the latest pose now, and in the `blamed` steps when smoothing."""
        to_twist = twist_to_pose(-self.submaps.poses(-1)[:2])
        self.submaps.disturb(int(self.submaps.id_of(-1)), to_twist * variance @ to_twist.T)
        excess = self.frames["excess"][blamed]
        excess += np.append([variance[:2].max()] * 2, variance[2]) / len(excess)

    def _release_lock(self) -> None:
        """Inflate the pose's covariance after a false match, so that matching starts afresh."""
        self.inflate(_LOOSENING * self._model.shares, slice(-_BLAMED, None))
        for detector in (self._lock, *self._misfits.values()):
            detector.reset()
        self.relocks, self.is_lost = self.relocks + 1, True

    def _thin(self, index: int) -> None:
        submaps, leaving = self.submaps, index - _RECENT
        if leaving > 0:
            frame = self.frames[leaving + 1]
            if (index < _EVERY_STEP or index % _SAMPLED == 0) and not frame["excess"].any():
                self.noise.learn(frame, *self._step_errors(leaving + 1, leaving + 2))
            submap, before = submaps.id_of(leaving), submaps.id_of(leaving - 1)
            if submap != before and submaps.fusion_cost(submap, before) < _RIGID:
                submaps.fuse(int(submap), int(before))
        if submaps.is_full:
            submaps.make_room(submaps.id_of(np.arange(leaving + 1, index)))

    def _predict(self, index: int) -> None:
        submaps, frame = self.submaps, self.frames[index]
        step, jacobian = keyframe_steps(frame, submaps.calibration[:SIZE])
        previous = submaps.poses(index - 1)
        pose = compose(previous, step)
        submap = submaps.add(pose[None], like=int(submaps.id_of(index - 1)))
        # Errors of the step act at its middle, along the robot's own axes.
        axes = yaw_matrix(previous[2])
        to_twist = twist_to_pose(-(pose + previous)[:2] / 2) @ axes
        by_calibration = twist_to_pose(-pose[:2]) @ axes @ jacobian
        if self._slip.is_alarmed:
            frame["excess"], frame["is_measured"] = slip_variance(frame["step"]), True
        variance = frame["variance"] = self.noise.variances(frame)
        submaps.disturb(submap, to_twist * variance @ to_twist.T, by_calibration)

    def _innovation(self, factors: Factors, number: int, first: int) -> tuple[Array, Array]:
        submaps, keyframes = self.submaps, factors.keyframes[number]
        poses = submaps.poses(np.maximum(keyframes, 0))
        by_twist = factors.by_pose[number] @ twist_to_pose(poses[:, :2])
        own = None if factors.by_calibration is None else factors.by_calibration[number]
        ids = submaps.ids_with_map(keyframes)
        return submaps.innovation(*submaps.gather(ids, by_twist, own, first))

    def _correct(self, factors: Factors, number: int, name: str) -> float:
        """Update with one factor, and return its log likelihood up to a constant."""
        residual, size = factors.residual[number], factors._size[number]
        cross, spread = self._innovation(
            factors, number, first := slice_of(self._priors, name).start
        )
        if factors.overrules_odometry:
            by_latest = factors.by_pose[number, factors.keyframes[number].argmax()]
            self.frames["is_measured"][-1] |= np.linalg.svd(by_latest)[1][-1] > 1 / _SEEN
            if residual @ np.linalg.solve(spread + np.eye(len(spread)), residual) > _GATE:
                slip = np.linalg.lstsq(by_latest, residual, rcond=1e-2)[0] ** 2
                self.inflate(np.append([slip[:2].sum()] * 2, slip[2]), slice(-1, None))
                cross, spread = self._innovation(factors, number, first)
        self.builders[name].review(spread)
        variances, axes = np.linalg.eigh(spread)
        surprise = ((residual @ axes) ** 2 / (variances + 1)).sum()
        noise = 1 / student_weight(surprise, size)
        self.submaps.update(cross, (axes / np.sqrt(variances + noise)).T, residual)
        cost = np.log1p(variances).sum() / 2 + student_cost(surprise, size)
        return float(np.mean(factors.log_precision) - cost)

    def _watch_wheels(self, index: int) -> None:
        frames = self.frames[-WINDOW:]
        is_seen = any(builder.measures_motion for builder in self.builders.values())
        if not is_seen or index <= WINDOW or frames["is_broken"].any():
            self._slip.reset()
            return
        was_slipping = self._slip.is_alarmed
        evidence = slip_evidence(frames, *self._step_errors(index - WINDOW + 1, index + 1))
        if self._slip.add(evidence - _TOLERATED) and not was_slipping:
            # The filter has used these steps, so only the smoother can make up for them.
            blamed = self.frames[1:][-WINDOW - self._slip.run :]
            blamed["excess"], blamed["is_measured"] = slip_variance(blamed["step"]), True

    def _note_ground(self, index: int) -> None:
        along, position = self.frames["travelled"], self.poses(index)[:2]
        self.is_on_known_ground = bool(
            self._places and self._places.query(position)[0] < _KNOWN_GROUND
        )
        if not self.is_on_known_ground:
            near = self.submaps.near(position - self._origin[:2], _KNOWN_GROUND)
            offsets = self.poses(near[along[near] < along[-1] - _OWN_PASS])[:, :2] - position
            self.is_on_known_ground = bool(((offsets**2).sum(1) < _KNOWN_GROUND**2).any())
        self.revisited += self.is_on_known_ground * float(along[-1] - along[max(index - 1, 0)])

    def _step_errors(self, start: int, stop: int) -> tuple[Array, Array]:
        """By how much the estimate departs from the steps to these keyframes, and the variances."""
        submaps, pairs = self.submaps, np.arange(start - 1, stop - 1)[:, None] + np.arange(2)
        poses = submaps.poses(pairs)
        steps, by_calibration = keyframe_steps(self.frames[start:stop], submaps.calibration[:SIZE])
        factors = relative_factors(poses, pairs, steps, np.eye(3)[None])
        by_twist = (factors.by_pose @ twist_to_pose(poses[..., :2])).reshape(-1, 3, 3)
        columns = submaps.gather(submaps.id_of(pairs.ravel()), by_twist, -by_calibration.sum(0))
        return factors.residual.sum(0), submaps.innovation(*columns)[1].diagonal()


class _LiveView(PoseGraph):
    is_live = True

    def __init__(self, slam: SlamFilter, part: slice) -> None:
        self._slam, self._submaps = slam, slam.submaps
        self.calibration, self.travelled = slam.submaps.calibration[part], slam.frames["travelled"]
        self.on_wheels = slam._model.on_wheels

    def poses(self, keyframes: Array) -> Array:
        return self._slam.poses(keyframes)

    def near(self, position: Array, distance: float) -> Array:
        return self._submaps.near(position - self._slam._origin[:2], distance)

    def covariance(self, keyframe: int) -> Array:
        submaps = self._submaps
        old = submaps.ids_with_map(np.array(keyframe))
        return submaps.relative_covariance(submaps.id_of(-1), old, submaps.poses(-1))

    def blur(self, keyframes: Array) -> Array:
        submaps = self._submaps
        return np.array(
            [submaps.blur(submaps.ids_with_map(k), submaps.poses(-1)[:2]) for k in keyframes]
        )
