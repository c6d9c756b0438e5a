"""The online estimate: an invariant EKF whose map is its own past readings."""

import math

import numpy as np

from estimation_nodes.core import Array, Buffer, compose, rotate, twist_to_pose
from estimation_nodes.field import FieldModel, remoteness
from estimation_nodes.filters import student_weight
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._factors import NEIGHBOURS, FieldFactors, Placed, field_factors
from estimation_nodes.slam._graph import KEYFRAME, Priors, relative_error
from estimation_nodes.slam._submaps import Submaps, states

_SUBMAPS = 160
_RECENT = 12  # keyframes that keep a state of their own
_RIGID = 0.04**2  # m² of relative error below which neighbours on the path move as one
_SEARCH_RADIUS = 2.0
_CAUTION = 2.0  # the filter's own uncertainty counts this many times in the blur
_OWN_PASS = 2.0  # m of path behind the robot
_SPIKE = 100.0  # squared standard deviations
_LOOP_GATE = 20.0
_LOST = 8.0  # nats of evidence that the map contradicts the readings
_MOST_EVIDENCE = 1.5  # per keyframe, so that one steel pillar does not raise the alarm
_CUSUM_DRIFT = 0.15
_BLAMED = 25  # keyframes
_LOOSENING = np.array([0.3, 0.3, 0.15]) ** 2


class SlamFilter:
    def __init__(self, priors: Priors, model: FieldModel) -> None:
        self.submaps = Submaps(_SUBMAPS, np.zeros(_calibration.SIZE), priors.calibration)
        self.model = model
        self.relocks = 0
        self._priors = priors
        self._frames = Buffer(KEYFRAME)
        self._first = 0
        self._contradiction = 0.0

    @property
    def frames(self) -> Array:
        return self._frames.values

    def load(self, frames: Array, poses: Array, mean: Array) -> None:
        """Start from a saved map, which is taken as exact."""
        self._frames.extend(frames)
        self._first = len(frames)
        for part in np.array_split(poses, min(len(poses), _SUBMAPS // 2)):
            self.submaps.add(part, like=None)
        self.submaps.calibration[_calibration.MEAN] = mean

    def add(self, frame: Array) -> None:
        index = len(self._frames)
        self._frames.append(frame)
        if index == self._first:
            submap = self.submaps.add(np.zeros((1, 3)), like=None)
            self.submaps.disturb(submap, np.diag(self._priors.start**2))
            if index == 0:
                self.submaps.calibration[_calibration.MEAN] = frame["reading"]
        else:
            self._thin(index)
            self._predict(index)
            if self._contradiction > _LOST:
                self._loosen(index)
        self._correct(index)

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

    def _loosen(self, index: int) -> None:
        """Let go of a wrong lock. With the pose uncertain again, matching restarts from coarse."""
        to_twist = twist_to_pose(-self.submaps.poses(index)[:2])
        self.submaps.disturb(int(self.submaps.id_of(index)), to_twist * _LOOSENING @ to_twist.T)
        # For the smoother: the mishap lies somewhere in the steps that led up to this.
        self.frames["step_variance"][max(index - _BLAMED, self._first) :] += _LOOSENING / _BLAMED
        self._contradiction = 0.0
        self.relocks += 1

    def _thin(self, index: int) -> None:
        submaps = self.submaps
        leaving = index - _RECENT
        if leaving > self._first:
            submap, before = submaps.id_of(leaving), submaps.id_of(leaving - 1)
            if submap != before and submaps.fusion_cost(submap, before) < _RIGID:
                submaps.fuse(int(submap), int(before))
        if submaps.used.all():
            submaps.make_room(submaps.id_of(np.arange(leaving + 1, index)))

    def _predict(self, index: int) -> None:
        submaps, frame = self.submaps, self.frames[index]
        step, causes = _calibration.correct_steps(
            frame["step"], frame["duration"], submaps.calibration
        )
        previous = submaps.poses(index - 1)
        pose = compose(previous, step)
        submap = submaps.add(pose[None], like=int(submaps.id_of(index - 1)))
        # Errors of the step act at its middle, along the robot's own axes.
        to_twist = twist_to_pose(-(pose + previous)[:2] / 2) @ rotate(-previous[2], np.eye(3))
        by_calibration = np.zeros((3, _calibration.SIZE))
        by_calibration[:, _calibration.DRIFT] = np.outer(to_twist[:, 2], causes)
        submaps.disturb(submap, to_twist * frame["step_variance"] @ to_twist.T, by_calibration)

    def _correct(self, index: int) -> None:
        submaps = self.submaps
        position = submaps.poses(index)[:2]
        keyframes = np.append(self._neighbours(index, position), index)
        poses = submaps.poses(keyframes)
        ids = submaps.id_of(keyframes)
        frames = self.frames[keyframes]
        # The second set leaves out other passes, to show whether they help or contradict.
        everything = np.arange(len(keyframes))
        own_pass = frames["travelled"] > frames["travelled"][-1] - _OWN_PASS
        factors = field_factors(
            self.model,
            Placed.at(poses, frames, submaps.calibration),
            np.stack([everything, np.where(own_pass, everything, -1)]),
            _CAUTION * submaps.blur(ids, position),
        )
        by_twist = factors.by_pose[0] @ twist_to_pose(poses[:, :2])
        jacobian = np.hstack(
            [by_twist.transpose(1, 0, 2).reshape(3, -1), factors.by_calibration[0]]
        )
        cross, spread = submaps.innovation(np.append(states(ids), submaps.of_calibration), jacobian)
        residual = factors.residual[0]
        surprise = float(residual @ np.linalg.solve(spread + np.eye(3), residual))
        submaps.update(cross, spread + np.eye(3) / student_weight(surprise), residual)
        self._judge(index, factors, surprise)

    def _judge(self, index: int, factors: FieldFactors, surprise: float) -> None:
        """A reading that nothing explains is a spike; if its own pass does, the lock is wrong."""
        if min(surprise, float(factors.residual[1] @ factors.residual[1])) > _SPIKE:
            self.frames["outlier_variance"][index] = surprise * math.exp(
                -2 * factors.log_precision[0] / 3
            )
        with_map, alone = factors.log_likelihood()
        evidence = min(float(alone - with_map), _MOST_EVIDENCE) - _CUSUM_DRIFT
        self._contradiction = max(0.0, self._contradiction + evidence)

    def _neighbours(self, index: int, position: Array) -> Array:
        candidates = self.submaps.near(position, _SEARCH_RADIUS)
        candidates = candidates[candidates != index]
        if len(candidates) <= NEIGHBOURS:
            return candidates
        distances = np.linalg.norm(self.submaps.poses(candidates)[:, :2] - position, axis=1)
        order = remoteness(distances, self.frames["reach"][candidates])
        order[candidates >= index - 3] = 0
        return candidates[np.argpartition(order, NEIGHBOURS)[:NEIGHBOURS]]
