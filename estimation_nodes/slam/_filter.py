"""The online estimate: an invariant EKF whose map is its own past readings."""

import numpy as np

from estimation_nodes.core import Array, Buffer, compose, invert, twist_to_pose, yaw_matrix
from estimation_nodes.field import FieldModel
from estimation_nodes.inputs import Dissent, Patience
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._frames import CHAIN, REVISIT, is_usable, keyframe_type
from estimation_nodes.slam._graph import Graph, relative_error
from estimation_nodes.slam._innovation import Innovation
from estimation_nodes.slam._noise import OdometryNoise
from estimation_nodes.slam._priors import Priors
from estimation_nodes.slam._slip import (
    WINDOW,
    SlipWatch,
    can_see_slip,
    slip_evidence,
    slip_variance,
)
from estimation_nodes.slam._submaps import Submaps, states

_SUBMAPS = 160
_RECENT = 12  # keyframes that keep a state of their own
_EVERY_STEP, _SAMPLED = 500, 4  # after so many keyframes, one step in so many tells the noise
_UNNOTICED = 3  # steps for which wheels may slip before there is any evidence of it
_RIGID = 0.04**2  # m² of relative error below which neighbours on the path move as one
_SPIKE = 100.0  # squared standard deviations
_CALIBRATING = 30  # keyframes before an array is believed over the wheels
_RELIEF = Patience(tolerated=0.1, most=0.3, convincing=6.0)
_LOCKED = 0.4  # nats of support per keyframe
_QUIET, _LEAST = 0.04**2, 1e-4  # m² per metre, and m²
_CLEAR = 1.0  # µT by which passes may differ; in a hand they differ more, and every reading counts
_SETTLING = 150  # keyframes on known ground
_LOOP_GATE = 20.0
_LOST = 8.0  # nats of evidence that the map contradicts the readings
_MOST_EVIDENCE = 1.5  # per keyframe, so that one steel pillar does not raise the alarm
_CUSUM_DRIFT = 0.15
_PATIENCE_FADING = 0.998  # per keyframe
_LINK_GATE = 16.0
_FUSED = np.diag([0.02, 0.02, 0.005]) ** 2  # of error that an old submap hides
_REFRESH = 4  # keyframes
_BLAMED = 25  # keyframes
_LOOSENING = np.array([0.3, 0.3, 0.15]) ** 2


class SlamFilter:
    def __init__(self, priors: Priors, model: FieldModel) -> None:
        self.submaps = Submaps(_SUBMAPS, priors.guess, priors.calibration)
        self.model = model
        self.noise = OdometryNoise()
        self.relocks = self.revisits = 0  # the latter counts keyframes that add no ground
        self._support = 0.0  # nats per keyframe by which other passes have lately helped
        self.dissenter: tuple[int, float] | None = None  # a sensor, and since when
        self._is_on_known_ground = False
        self.slip = SlipWatch()
        self._by_misfit = Dissent(priors.sensors)
        self._by_relief = Dissent(priors.sensors, _RELIEF)
        self._priors = priors
        self._frames = Buffer(keyframe_type(priors.sensors))
        self._first = 0
        self._in_map: tuple[int, Array] | None = None
        self._contradiction = self._patience = 0.0

    @property
    def frames(self) -> Array:
        return self._frames.values

    @property
    def is_locked(self) -> bool:
        """Whether other passes have lately borne the pose out."""
        return self._support > _LOCKED

    @property
    def is_steady(self) -> bool:
        """Whether they do so in a settled map, with odometry that is good for a longer step."""
        if not (self.is_locked and self.revisits > _SETTLING and self._priors.pass_noise < _CLEAR):
            return False
        frame = self.frames[-1]
        return bool(
            frame["filtered_variance"][:2].sum() < _QUIET * np.hypot(*frame["step"][:2]) + _LEAST
        )

    @property
    def is_held(self) -> bool:
        """Whether that goes for this very place."""
        return self._is_on_known_ground and self.is_steady

    def load(self, frames: Array, poses: Array, mean: Array) -> None:
        """Start from a saved map, which is taken as exact."""
        self._frames.extend(frames)
        self._first = len(frames)
        self.submaps.load(poses)
        self.submaps.calibration[_calibration.MEAN] = mean

    def add(self, frame: Array) -> float:
        """Returns the log likelihood of the keyframe's reading, up to a constant."""
        index = len(self._frames)
        self._frames.append(frame)
        if index == self._first:
            submap = self.submaps.add(np.zeros((1, 3)), like=None)
            self.submaps.disturb(submap, np.diag(self._priors.start**2))
            if index == 0:
                reading = frame["slots"]["reading"][is_usable(frame).argmax()]
                self.submaps.calibration[_calibration.MEAN] = reading
        else:
            self._thin(index)
            self._predict(index)
            if self._contradiction > _LOST + self._patience:
                self._let_go(index)
            for kind in np.flatnonzero(frame["links"]["back"]).tolist():
                self.link(kind, frame["links"][kind])
        if is_usable(frame).any():
            return self._correct(index)
        self.slip.is_slipping = self._is_on_known_ground = False
        self.revisits += 1
        return 0.0

    def covariance_in_map(self) -> Array:
        """Of the latest pose. It is costly, so in between only the steps' noise is added."""
        index = len(self._frames) - 1
        if self._in_map is None or index >= self._in_map[0] + _REFRESH:
            self._in_map = index, self.submaps.covariance_in_map(index)
        since, covariance = self._in_map
        x, y, yaw = self.frames["filtered_variance"][since + 1 :].sum(0).tolist()
        return covariance + np.diag([max(x, y), max(x, y), yaw])

    def graph(self, loops: Array) -> Graph:
        """A copy of the estimate, for the smoother."""
        poses, calibration = self.submaps.poses(slice(None)), self.submaps.calibration.copy()
        frames = self.frames.copy()
        frames["step_variance"] = self.noise.variances(frames)
        return Graph(frames, poses, calibration, self.model, loops.copy(), self._priors)

    def adopt(self, given: Graph, result: Graph) -> None:
        """Apply what the smoother changed, on top of what the filter has learned meanwhile."""
        poses = self.submaps.poses(slice(None))
        corrections = compose(result.poses, invert(given.poses))
        latest = np.minimum(np.arange(len(poses)), len(corrections) - 1)
        self.submaps.set_poses(compose(corrections[latest], poses))
        self.submaps.calibration += result.calibration - given.calibration
        self.model = result.model

    def widen(self, where: int, deviation: float) -> None:
        """Let a part of the calibration be as far off as this, if its prior is narrower."""
        if self._priors.calibration[where] < deviation:
            self._priors.calibration[where], state = deviation, self.submaps.of_calibration[where]
            self.submaps.covariance[state, state] += deviation**2

    def close_loop(self, loop: Array) -> bool:
        """Apply a loop closure, unless the filter's covariance rules it out."""
        keyframes = np.array([loop["old"], loop["new"]])
        poses = self.submaps.poses(keyframes)
        residual, by_pose = relative_error(poses, np.array([[0, 1]]), loop["motion"])
        jacobian = np.hstack(by_pose[0] @ twist_to_pose(poses[:, :2]))
        cross, spread = self.submaps.innovation(
            states(self.submaps.id_of(keyframes)).ravel(), jacobian
        )
        spread += np.diag(loop["deviation"] ** 2)
        if residual[0] @ np.linalg.solve(spread, residual[0]) > _LOOP_GATE:
            return False
        self.submaps.update(cross, spread, residual[0])
        return True

    def link(self, kind: int, link: Array) -> None:
        """Apply a link of the latest keyframe, and keep it unless it is ruled out."""
        submaps, index = self.submaps, len(self._frames) - 1
        keyframes = np.array([index - link["back"], index])
        poses, root = submaps.poses(keyframes), link["root"].astype(float)
        error, by_pose = relative_error(poses, np.array([[0, 1]]), link["motion"])
        columns = states(submaps.id_of(keyframes)).ravel()
        jacobian = root @ np.hstack(by_pose[0] @ twist_to_pose(poses[:, :2]))
        residual, noise = root @ error[0], np.eye(3) + (kind == REVISIT) * root @ _FUSED @ root.T
        cross, spread = submaps.innovation(columns, jacobian)
        if residual @ np.linalg.solve(spread + noise, residual) > _LINK_GATE:
            if kind != CHAIN:
                self.frames["links"][index, kind]["back"] = 0
                return
            # Walls do not move, so a wheel has slipped.
            slip = np.linalg.lstsq(root, residual, rcond=1e-2)[0] ** 2
            self._loosen(variance := np.array([slip[:2].sum(), slip[:2].sum(), slip[2]]))
            self.frames["slack"][index] += variance
            cross, spread = submaps.innovation(columns, jacobian)
        self.frames["links"][index, kind] = link
        submaps.update(cross, spread + noise, residual)

    def loosen_step(self, index: int, variance: Array) -> None:
        """Allow afterwards for more error in the step to a keyframe."""
        self._loosen(variance)
        self.frames["jump_variance"][index] += np.append([variance[:2].sum()] * 2, variance[2])

    def _loosen(self, variance: Array) -> None:
        self._in_map, to_twist = None, twist_to_pose(-self.submaps.poses(-1)[:2])
        self.submaps.disturb(int(self.submaps.id_of(-1)), to_twist * variance @ to_twist.T)

    def _let_go(self, index: int) -> None:
        """Of a wrong lock. With the pose uncertain again, matching restarts from coarse."""
        variance = _LOOSENING * self.noise.shares
        self._loosen(variance)
        # For the smoother: the mishap lies somewhere in the steps that led up to this.
        self.frames["slack"][max(index - _BLAMED, self._first) :] += variance / _BLAMED
        self._contradiction = self._support = 0.0
        # Where it happens often, the field is rougher than its model, and it means less.
        self._patience += _LOST
        self.relocks += 1

    def _learn_noise(self, index: int) -> None:
        """From the step to a keyframe that the readings since have had their say on."""
        if not self.noise.unusual(frame := self.frames[index]).any():
            error, posterior = self._step_errors(index, index + 1)
            self.noise.learn(frame["filtered_variance"], error, posterior, self.noise.given(frame))

    def _thin(self, index: int) -> None:
        submaps = self.submaps
        leaving = index - _RECENT
        if leaving > self._first:
            if index < self._first + _EVERY_STEP or index % _SAMPLED == 0:
                self._learn_noise(leaving + 1)
            submap, before = submaps.id_of(leaving), submaps.id_of(leaving - 1)
            if submap != before and submaps.fusion_cost(submap, before) < _RIGID:
                submaps.fuse(int(submap), int(before))
        if submaps.used.all():
            submaps.make_room(submaps.id_of(np.arange(leaving + 1, index)))

    def _predict(self, index: int) -> None:
        submaps, frame = self.submaps, self.frames[index]
        step, jacobian = _calibration.keyframe_steps(frame, submaps.calibration)
        previous = submaps.poses(index - 1)
        pose = compose(previous, step)
        submap = submaps.add(pose[None], like=int(submaps.id_of(index - 1)))
        # Errors of the step act at its middle, along the robot's own axes.
        axes = yaw_matrix(previous[2])
        to_twist = twist_to_pose(-(pose + previous)[:2] / 2) @ axes
        by_calibration = twist_to_pose(-pose[:2]) @ axes @ jacobian
        if self.slip.is_slipping:
            frame["slip_variance"] = slip_variance(frame["step"])
        variance = frame["filtered_variance"] = self.noise.variances(frame)
        submaps.disturb(submap, to_twist * variance @ to_twist.T, by_calibration)

    def _correct(self, index: int) -> float:
        innovation = Innovation(self.submaps, self.frames, self.model, self._priors.on_wheels)
        likelihood = innovation.apply()
        self.revisits += innovation.is_revisit
        self._is_on_known_ground = innovation.is_locked
        frame, is_array = self.frames[index], innovation.size > 3
        if is_array:
            self._hear_dissent(frame, innovation)
        if is_array and index > self._first + _CALIBRATING and can_see_slip(frame):
            self._watch_wheels(index)
        else:
            self.slip.is_slipping = False
        helped = self._judge(index, innovation)
        self._support += (helped * innovation.is_locked - self._support) / _BLAMED
        return likelihood

    def _hear_dissent(self, frame: Array, innovation: Innovation) -> None:
        time, is_used = float(frame["time"]), is_usable(frame)
        by_misfit = self._by_misfit.add_misfits(time, innovation.misfits(is_used))
        by_relief = self._by_relief.add(time, innovation.reliefs(is_used))
        self.dissenter = by_relief or by_misfit or self.dissenter

    def _watch_wheels(self, index: int) -> None:
        frames = self.frames[index - WINDOW + 1 :]
        if frames["jump_variance"].any() or frames["guessed"].any() or frames["slack"].any():
            self.slip = SlipWatch()
        elif self.slip.add(
            slip_evidence(frames, *self._step_errors(index - WINDOW + 1, index + 1))
        ):
            # The filter has used these steps, so only the smoother can make up for them.
            start = index - WINDOW - self.slip.steps - _UNNOTICED
            blamed = self.frames[max(start, self._first) + 1 :]
            blamed["slip_variance"] = slip_variance(blamed["step"])

    def _step_errors(self, start: int, stop: int) -> tuple[Array, Array]:
        """By how much the estimate departs from the steps to these keyframes, and the variances."""
        submaps, keyframes = self.submaps, np.arange(start - 1, stop)
        poses, pairs = submaps.poses(keyframes), np.arange(stop - start)[:, None] + np.arange(2)
        steps, by_calibration = _calibration.keyframe_steps(
            self.frames[start:stop], submaps.calibration
        )
        residual, by_pose = relative_error(poses, pairs, steps)
        by_twist = (by_pose @ twist_to_pose(poses[pairs, :2])).reshape(-1, 3, 3)
        ids = submaps.id_of(keyframes[pairs.ravel()])
        _, posterior = submaps.innovation(*submaps.gather(ids, by_twist, -by_calibration.sum(0)))
        return residual.sum(0), posterior.diagonal()

    def _judge(self, index: int, innovation: Innovation) -> float:
        """A reading that nothing explains is a spike; if its own pass does, the lock is wrong.

        Returns the nats by which other passes helped to explain it.
        """
        factors, used, frame = innovation.factors, innovation.size / 3, self.frames[index]
        if (
            min(innovation.surprise, float(factors.residual[1] @ factors.residual[1]))
            > _SPIKE * used
        ):
            is_used = is_usable(frame)
            slopes = factors.by_own[0].swapaxes(0, 1)[is_used]
            variances = np.linalg.det(slopes.swapaxes(1, 2) @ slopes) ** (-1 / 3)
            frame["slots"]["outlier_variance"][is_used] = innovation.surprise / used * variances
        with_map, alone = factors.log_likelihood() / used
        evidence = min(float(alone - with_map), _MOST_EVIDENCE) - _CUSUM_DRIFT
        self._contradiction = max(0.0, self._contradiction + evidence)
        helped = min(max(float(with_map - alone), -2 * _MOST_EVIDENCE), _MOST_EVIDENCE)
        self._patience *= _PATIENCE_FADING
        return helped
