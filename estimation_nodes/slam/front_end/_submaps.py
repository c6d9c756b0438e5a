"""A fixed number of submaps, which are rigid groups of keyframes, and their joint covariance."""

import numpy as np
from scipy.linalg.blas import dgemm

from estimation_nodes.core import (
    Array,
    Buffer,
    compose,
    exponential,
    invert,
    move,
    rotate,
    twist_to_pose,
)

_LARGE_SUBMAP = 128  # keyframes
_STRETCH, _STRETCH_LENGTH = 16, 1.0  # keyframes, and about half their length in metres
_FUSED_AT_ONCE = 12
_FEW = 300  # keyframes; fewer matter little beside a loaded map
_SWING_ARM = 1.0  # m at which an error of heading is weighed against one of position


class Submaps:
    """The filter's state: the calibration, and one rigid motion per submap.

    Every keyframe starts as a submap of its own, and submaps that are well known relative to
    each other are fused. The state never grows, yet a correction anywhere moves the whole map as
    the correlations say. Errors are twists about the map's origin; in that form the Jacobians do
    not depend on the estimate's global heading, which is what makes a plain EKF overconfident.
    """

    def __init__(self, capacity: int, calibration: Array, spread: Array) -> None:
        self.capacity = capacity
        self.calibration = calibration.copy()
        self.of_calibration = np.arange(3 * capacity, 3 * capacity + len(calibration))
        self.covariance = np.zeros((3 * capacity + len(calibration),) * 2)
        self.covariance[self.of_calibration, self.of_calibration] = spread**2
        self.members: list[Array] = [np.empty(0, int) for _ in range(capacity)]
        self.used = np.zeros(capacity, bool)
        self._motions = np.zeros((capacity, 3))
        self._centres = np.zeros((capacity, 2))
        self._radii = np.zeros(capacity)
        self._ids = Buffer(int)
        self._unmoved = Buffer(float, 3)

    @property
    def is_full(self) -> bool:
        """The last submap is never used. It has no error, and so stands for a loaded map."""
        return bool(self.used[:-1].all())

    def id_of(self, keyframes: Array | int) -> Array:
        return self._ids.values[keyframes]

    def ids_with_map(self, keyframes: Array) -> Array:
        """Here a negative keyframe stands for the loaded map."""
        ids = self._ids.values.take(np.maximum(keyframes, 0))
        return np.where(keyframes < 0, self.capacity - 1, ids)

    def poses(self, keyframes: Array | slice | int) -> Array:
        if isinstance(keyframes, np.ndarray):  # `take` is several times faster than indexing
            motions = self._motions.take(self._ids.values.take(keyframes), 0)
            return compose(motions, self._unmoved.values.take(keyframes, 0))
        return compose(self._motions[self._ids.values[keyframes]], self._unmoved.values[keyframes])

    def set_poses(self, poses: Array) -> None:
        self._motions[:] = 0
        self._unmoved.values[:] = poses
        for submap in np.flatnonzero(self.used).tolist():
            self._enclose(submap)

    def add(self, poses: Array, like: int | None) -> int:
        """Start a submap for new keyframes, with the error of the submap `like`, or none."""
        submap = int(np.argmin(self.used))
        self.members[submap] = len(self._ids) + np.arange(len(poses))
        self.used[submap] = True
        self._ids.extend(np.full(len(poses), submap))
        self._unmoved.extend(poses)
        self._motions[submap] = 0
        if len(poses) == 1:
            self._centres[submap], self._radii[submap] = poses[0, :2], 0.0
        else:
            self._enclose(submap)
        new = span(submap)
        self.covariance[new] = 0 if like is None else self.covariance[span(like)]
        self.covariance[:, new] = 0 if like is None else self.covariance[:, span(like)]
        return submap

    def disturb(self, submap: int, noise: Array, by_calibration: Array | None = None) -> None:
        """Let a submap's error grow with the calibration's error and with independent noise."""
        rows = span(submap)
        if by_calibration is not None:  # which may cover only the calibration's start
            calibration = slice(3 * self.capacity, 3 * self.capacity + by_calibration.shape[1])
            self.covariance[rows] += by_calibration @ self.covariance[calibration]
            self.covariance[:, rows] += self.covariance[:, calibration] @ by_calibration.T
        self.covariance[rows, rows] += noise

    def near(self, position: Array, distance: Array | float) -> Array:
        """The keyframes within `distance`, which may differ by submap, and some beyond."""
        places = rotate(-self._motions[:, 2], position - self._motions[:, :2])
        gaps, reaches = np.hypot(*(self._centres - places).T), distance + np.zeros(self.capacity)
        ids = np.flatnonzero(self.used & (gaps < self._radii + reaches)).tolist()
        return np.concatenate(
            [np.empty(0, int), *(self._members_near(n, places, reaches) for n in ids)]
        )

    def _members_near(self, submap: int, places: Array, reaches: Array) -> Array:
        """In a large map a submap is a long path, of which a few stretches at most are near."""
        members = self.members[submap]
        if len(members) <= _LARGE_SUBMAP:
            return members
        place, reach = places[submap], reaches[submap]
        offsets = self._unmoved.values[members[::_STRETCH], :2] - place
        close = np.flatnonzero((offsets**2).sum(1) < (reach + _STRETCH_LENGTH) ** 2)
        chosen = np.unique(close[:, None] * _STRETCH + np.arange(1 - _STRETCH, _STRETCH))
        return members[chosen[(chosen >= 0) & (chosen < len(members))]]

    def near_uncertain(self, keyframe: int, margin: float) -> tuple[Array, Array]:
        """The keyframes that may lie within `margin` of this one, and their deviations."""
        position = self.poses(keyframe)[:2]
        ids = np.flatnonzero(self.used)
        relative = self.relative_covariance(ids, np.full(len(ids), self.id_of(keyframe)), position)
        deviations = np.zeros(self.capacity)
        deviations[ids] = np.sqrt(np.abs(relative[:, 0, 0] + relative[:, 1, 1]))
        keyframes = self.near(position, margin + 4 * deviations)
        return keyframes, deviations[self.id_of(keyframes)]

    def pose_covariance(self, keyframe: int) -> Array:
        rows = span(int(self._ids.values[keyframe]))
        jacobian = twist_to_pose(self.poses(keyframe)[:2])
        return jacobian @ self.covariance[rows, rows] @ jacobian.T

    def covariance_in_map(self, keyframe: int) -> Array:
        """A keyframe's covariance, with the map's own rigid motion taken out."""
        fit = np.zeros((3, len(self.covariance)))  # a slice of the covariance would be copied
        fit[:, : 3 * self.capacity], _ = self._rigid_fit()
        fit[:, span(int(self.id_of(keyframe)))] -= np.eye(3)
        jacobian = twist_to_pose(self.poses(keyframe)[:2]) @ fit
        return np.asarray(jacobian @ self.covariance @ jacobian.T)

    def map_deviation(self, is_anchored: bool) -> float:
        """The root mean square error of position: in a loaded map, or less any rigid motion."""
        (fit, metric), size = self._rigid_fit(), 3 * self.capacity
        blocks = self.covariance[:size, :size].reshape(self.capacity, 3, self.capacity, 3)
        everyone = np.arange(self.capacity)
        total = (blocks[everyone, :, everyone] * metric).sum()
        if is_anchored:
            return float(np.sqrt(total / max(len(self._ids), _FEW)))
        rigid = (fit @ self.covariance[:size, :size] @ fit.T * metric.sum(0)).sum()
        return float(np.sqrt(max(total - rigid, 0.0) / len(self._ids)))

    def _rigid_fit(self) -> tuple[Array, Array]:
        """From all twists to the one that fits them best; and each submap's weight in that."""
        sizes = np.fromiter(map(len, self.members), float, self.capacity) * self.used
        x, y = move(self._motions, self._centres).T
        metric = np.zeros((self.capacity, 3, 3))
        metric[:, 0, 0] = metric[:, 1, 1] = sizes
        metric[:, 0, 2] = metric[:, 2, 0] = -sizes * y
        metric[:, 1, 2] = metric[:, 2, 1] = sizes * x
        metric[:, 2, 2] = sizes * (x * x + y * y + self._radii**2 / 2 + _SWING_ARM**2 / 4)
        return np.linalg.inv(metric.sum(0)) @ metric.transpose(1, 0, 2).reshape(3, -1), metric

    def relative_covariance(self, first: Array, second: Array, at: Array) -> Array:
        """Of the pose at `at` as carried by the submaps `first`, against the submaps `second`."""
        size = 3 * self.capacity
        blocks = self.covariance[:size, :size].reshape(self.capacity, 3, self.capacity, 3)
        twist = blocks[first, :, first] + blocks[second, :, second]
        twist = twist - blocks[first, :, second] - blocks[second, :, first]
        jacobian = twist_to_pose(at)
        return jacobian @ twist @ jacobian.swapaxes(-1, -2)

    def blur(self, ids: Array, at: Array) -> Array:
        """The variance per axis of the offset between each pair of `ids`, near `at`."""
        distinct, where = np.unique(ids, return_inverse=True)
        rows, shift = states(distinct).ravel(), twist_to_pose(at)[:2]
        blocks = self.covariance.take(rows, 0).take(rows, 1).reshape(len(distinct), 3, -1, 3)
        shared = blocks.swapaxes(1, 2).reshape(len(distinct), -1, 9) @ (shift.T @ shift / 2).ravel()
        shared = shared.take(where, 0).take(where, 1)
        own = np.diagonal(shared)
        return np.maximum(own[:, None] + own - shared - shared.T, 0)

    def gather(
        self, ids: Array, by_twist: Array, by_calibration: Array | None, first: int = 0
    ) -> tuple[Array, Array]:
        """The state's columns and the Jacobian, from a block of it for each of `ids`.

        `by_calibration` covers the calibration from `first` on.
        """
        distinct, rows = np.array(list(set(ids.tolist()))), by_twist.shape[1]
        summed = (distinct[:, None] == ids) @ by_twist.reshape(len(ids), -1)
        blocks = summed.reshape(len(distinct), rows, 3).swapaxes(0, 1).reshape(rows, -1)
        if by_calibration is None:
            return states(distinct).ravel(), blocks
        own = self.of_calibration[first : first + by_calibration.shape[1]]
        return np.append(states(distinct), own), np.concatenate([blocks, by_calibration], axis=1)

    def innovation(self, columns: Array, jacobian: Array) -> tuple[Array, Array]:
        """The state's covariance with a measurement, and the measurement's own."""
        cross = jacobian @ self.covariance.take(columns, 0)
        return cross, cross.take(columns, 1) @ jacobian.T

    def update(self, cross: Array, whitener: Array, residual: Array) -> None:
        """The Kalman update that drives `residual` towards zero. `whitener` is its covariance's."""
        gain = whitener @ cross
        # In place: the transpose of a symmetric C array is the Fortran array BLAS wants.
        dgemm(-1.0, gain, gain, 1.0, self.covariance.T, trans_a=True, overwrite_c=True)
        change = -(whitener @ residual) @ gain
        twists = change[: 3 * self.capacity].reshape(-1, 3)
        self._motions = compose(exponential(twists), self._motions)
        self.calibration += change[3 * self.capacity :]

    def fusion_cost(self, first: Array, second: Array) -> Array:
        """The squared error of position that hanging submaps `first` on `second` would hide."""
        centres = move(self._motions[first], self._centres[first])
        relative = self.relative_covariance(first, second, centres)
        swing = _SWING_ARM**2 + self._radii[first] ** 2 / 2
        return relative[..., 0, 0] + relative[..., 1, 1] + swing * relative[..., 2, 2]

    def fuse(self, submap: int, into: int) -> None:
        moved = self.members[submap]
        self._unmoved.values[moved] = compose(invert(self._motions[into]), self.poses(moved))
        self._ids.values[moved] = into
        self.members[into] = np.concatenate([self.members[into], moved])
        self.used[submap] = False
        self._enclose(into)

    def make_room(self, protected: Array) -> None:
        """Fuse the few pairs of neighbouring submaps that lose least by it."""
        ids = np.setdiff1d(np.flatnonzero(self.used), protected)
        centres = move(self._motions[ids], self._centres[ids]) @ np.array([1, 1j])
        gaps = np.abs(centres[:, None] - centres)
        np.fill_diagonal(gaps, np.inf)
        nearest = ids[np.argpartition(gaps, 3, axis=1)[:, :3]]
        # The submap before it on the path is a candidate even in a crowd of unrelated passes.
        before = self._ids.values[[max(self.members[submap][0] - 1, 0) for submap in ids]]
        is_partner = before != ids
        partners = np.column_stack([nearest, np.where(is_partner, before, nearest[:, 0])])
        cost = self.fusion_cost(np.broadcast_to(ids[:, None], partners.shape), partners)
        cost *= np.array([len(self.members[submap]) for submap in ids])[:, None]
        touched: set[int] = set()
        for row in np.argsort(cost.min(1))[:_FUSED_AT_ONCE]:
            pair = int(ids[row]), int(partners[row, np.argmin(cost[row])])
            if touched.isdisjoint(pair):
                self.fuse(*pair)
                touched.update(pair)

    def _enclose(self, submap: int) -> None:
        points = self._unmoved.values[self.members[submap], :2]
        self._centres[submap] = points.mean(0)
        self._radii[submap] = np.sqrt(((points - self._centres[submap]) ** 2).sum(1).max())


def span(submap: int) -> slice:
    return slice(3 * submap, 3 * submap + 3)


def states(ids: Array) -> Array:
    return 3 * ids[..., None] + np.arange(3)
