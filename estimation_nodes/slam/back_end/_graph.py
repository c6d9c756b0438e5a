"""The whole estimate, as the filter and the smoother pass it around."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise, starmap

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.inputs import OdometryModel
from estimation_nodes.sensing import Factors, LayerBuilder, PoseGraph, Prior, relative_factors
from estimation_nodes.slam._odometry import ODOMETRY

# A measured motion between two keyframes. If `old` is negative, it is a pose in a loaded map.
CLOSURE = np.dtype([("old", int), ("new", int), ("motion", float, 3), ("deviation", float, 3)])
SEPARATION = 50.0  # m of pretended path between two drives, so that no pass spans both
_BLUR_ONSET = 10.0  # m of path over which two keyframes come to count as different passes


@dataclass(frozen=True)
class Graph:
    frames: Array
    poses: Array
    calibration: Array  # The odometry's for each drive, and then each sensor's.
    priors: Mapping[str, Prior]  # Of those parts, in that order.
    start: Prior  # Of the first pose.
    builders: Mapping[str, LayerBuilder]
    closures: Array
    model: OdometryModel
    starts: tuple[int, ...] = ()  # The first keyframes of further drives.

    @property
    def drives(self) -> list[tuple[slice, Array]]:
        """The keyframes and the odometry's calibration of each."""
        parts = list(starmap(slice, pairwise((0, *self.starts, len(self.frames)))))
        calibrations = self.calibration[self.part(ODOMETRY)].reshape(len(parts), -1)
        return list(zip(parts, calibrations, strict=True))

    def part(self, name: str) -> slice:
        return slice_of(self.priors, name)

    def view(self, name: str, blur: float = 0.0) -> PoseGraph:
        """`blur` is the misalignment in metres that is allowed between passes."""
        return _View(self, self.calibration[self.part(name)], blur)

    def fitted(self) -> "Graph":
        """Let each sensor learn its model from the path as it now lies."""
        builders = {name: builder.copy() for name, builder in self.builders.items()}
        for name, builder in builders.items():
            builder.fit(self.view(name))
        return replace(self, builders=builders)


def slice_of(priors: Mapping[str, Prior], name: str) -> slice:
    sizes = [len(prior.mean) for prior in priors.values()]
    start = sum(sizes[: list(priors).index(name)])
    return slice(start, start + len(priors[name].mean))


def closure_factors(closures: Array, poses: Array) -> Factors:
    """`poses` are those of each closure's two keyframes."""
    pairs = np.column_stack([closures["old"], closures["new"]])
    whiteners = np.eye(3) / closures["deviation"][:, None]
    return relative_factors(poses * (pairs >= 0)[..., None], pairs, closures["motion"], whiteners)


class _View(PoseGraph):
    is_live = False

    def __init__(self, graph: Graph, calibration: Array, blur: float) -> None:
        self._poses, self._blur, self.calibration = graph.poses, blur, calibration
        self.travelled, self.on_wheels = graph.frames["travelled"], graph.model.on_wheels

    def poses(self, keyframes: Array) -> Array:
        return self._poses.take(keyframes, 0)

    def near(self, position: Array, distance: float) -> Array:
        return np.flatnonzero(np.hypot(*(self._poses[:, :2] - position).T) < distance)

    def covariance(self, keyframe: int) -> Array:
        return np.eye(3) * self._blur**2

    def blur(self, keyframes: Array) -> Array | float:
        if not self._blur:
            return 0.0
        along = np.where(keyframes < 0, -SEPARATION, self.travelled[np.maximum(keyframes, 0)])
        apart = along[:, None] - along[..., None]
        return np.asarray(self._blur**2 * (1 - np.exp(-((apart / _BLUR_ONSET) ** 2))))
