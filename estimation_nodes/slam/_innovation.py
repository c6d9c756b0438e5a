"""A keyframe's readings against what the filter expects of them."""

import numpy as np

from estimation_nodes.core import Array, rotate, twist_to_pose
from estimation_nodes.field import IGNORED, FieldModel, condition, distance_to_nearest, remoteness
from estimation_nodes.filters import student_cost, student_weight
from estimation_nodes.slam._factors import Placed, field_factors, neighbours_for
from estimation_nodes.slam._frames import is_usable, sensors_in
from estimation_nodes.slam._submaps import Submaps

_SEARCH_RADIUS = 2.0  # m
_CAUTION = 1.3  # the filter's own uncertainty counts this many times in the blur
_OWN_PASS = 2.0  # m of path behind the robot
_KNOWN_GROUND = 0.25  # m from an earlier pass
_SHARP = 0.1**2  # m² of blur
_ON_THE_SPOT = 12  # keyframes that near
_ROUGH = 1.5  # times the variance that the model expects


class Innovation:
    """Of the latest keyframe. The second set of `factors` has only the robot's own pass."""

    def __init__(self, submaps: Submaps, frames: Array, model: FieldModel, on_wheels: bool) -> None:
        index, count = len(frames) - 1, sensors_in(frames)
        self._submaps, self._pose = submaps, submaps.poses(index)
        own, position = index * count + np.arange(count), self._pose[:2]
        keyframes, sensors = np.divmod(
            np.append(_neighbours(submaps, frames, self._pose), own), count
        )
        poses, ids = submaps.poses(keyframes), submaps.id_of(keyframes)
        placed = Placed.at(poses, frames, submaps.calibration, keyframes, sensors)
        own_pass = placed.travelled > placed.travelled[-1] - _OWN_PASS
        is_near = ((poses[:, :2] - position) ** 2).sum(1) < _KNOWN_GROUND**2
        blur, on_known = submaps.blur(ids, position), is_near & ~own_pass
        self.is_revisit = bool(
            on_known.any() or len(set(keyframes[is_near].tolist())) > _ON_THE_SPOT
        )
        # A blurred pass seems to help a little wherever it lies.
        self.is_locked = bool((on_known & (blur[-1] < _SHARP)).any())
        sets, layout = np.arange(len(keyframes))[None], (1, count)
        factors = field_factors(model, placed, sets, _CAUTION * blur, layout, on_wheels, own_pass)
        self.factors, self.size, self._residual = factors, int(factors.size[0]), factors.residual[0]
        self._model, self._placed, self._blur = model, placed, _CAUTION * blur
        by_twist = factors.by_pose[0] @ twist_to_pose(poses[:, :2])
        columns = submaps.gather(ids, by_twist, factors.by_calibration[0])
        self._cross, spread = submaps.innovation(*columns)
        self._variances, self._axes = np.linalg.eigh(spread)
        self._whitener = (self._axes / np.sqrt(self._variances + 1)).T
        self._white = self._whitener @ self._residual
        self.surprise = float(self._white @ self._white)

    def apply(self) -> float:
        """Update the filter. Returns the log likelihood of the readings, up to a constant."""
        noise = 1 / student_weight(self.surprise, self.size)
        whitener = (self._axes / np.sqrt(self._variances + noise)).T
        self._submaps.whitened_update(self._cross, whitener, self._residual)
        cost = np.log1p(self._variances).sum() / 2 + student_cost(
            np.array(self.surprise), self.size
        )
        return float(self.factors.log_precision[0] - cost)

    def misfits(self, is_used: Array) -> Array:
        """For each sensor, the surprise that an error of its reading would explain; else NaN."""
        slopes = self._whitener @ self.factors.by_own[0].swapaxes(0, 1)[is_used]
        pulls, misfits = self._white @ slopes, np.full(len(is_used), np.nan)
        errors = np.linalg.solve(slopes.swapaxes(1, 2) @ slopes, pulls[..., None])
        misfits[is_used] = (pulls * errors[..., 0]).sum(1)
        return misfits

    def reliefs(self, is_used: Array) -> Array:
        """For each sensor, the factor by which the rest fit better without its readings.

        A faulty sensor's earlier readings make all the others misfit, and so does a rough field.
        But only the first is mended by leaving one sensor out.
        """
        count, trust = len(is_used), self.factors.trust[0]
        if is_used.sum() < 3 or (trust**-2 < _ROUGH and self.surprise < _ROUGH * self.size):
            return np.where(is_used, 1.0, np.nan)
        placed, without = self._placed, np.arange(count)[:, None]
        doubts = np.where(placed.sensors == without, IGNORED, placed.outlier_variance)
        parts = (
            placed.zoom * placed.positions,
            placed.passes(np.arange(len(placed.sensors))),
            placed.anomalies,
        )
        positions, passes, anomalies = (np.repeat(part[None], count, axis=0) for part in parts)
        fit = condition(
            self._model,
            positions,
            passes,
            anomalies,
            doubts,
            np.repeat(self._blur[None], count, axis=0),
            count,
        )
        return np.where(is_used, (fit.trust / trust) ** 2, np.nan)


def _neighbours(submaps: Submaps, frames: Array, pose: Array) -> Array:
    """Each as its keyframe's index times the number of sensors, plus its sensor's."""
    index, count, slots = len(frames) - 1, sensors_in(frames), frames["slots"]
    near, wanted = submaps.near(pose[:2], _SEARCH_RADIUS), neighbours_for(count)
    near = near[near != index]
    rows, sensors = np.nonzero(slots["outlier_variance"][near] < IGNORED)
    keyframes = near[rows]
    if len(keyframes) <= wanted:
        return np.asarray(keyframes * count + sensors)
    poses = submaps.poses(near)[rows]
    if count == 1:
        distances = np.hypot(*(poses[:, :2] - pose[:2]).T)
    else:
        places = poses[:, :2] + rotate(poses[:, 2], slots["lever"][keyframes, sensors, :2])
        levers = slots["lever"][index, is_usable(frames[index]), :2]
        distances = distance_to_nearest(places, pose[:2] + rotate(pose[2], levers))
    order = remoteness(distances, slots["reach"][keyframes, sensors])
    order[keyframes >= index - max(3 // count, 1)] = 0
    return np.asarray((keyframes * count + sensors)[np.argpartition(order, wanted)[:wanted]])
