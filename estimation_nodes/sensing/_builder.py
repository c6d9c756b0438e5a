"""A sensor's part in SLAM: its factors on the path, and its layer of the map."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from estimation_nodes.core import Array, Finding, between, perpendicular, rotate, wrap
from estimation_nodes.filters import student_cost
from estimation_nodes.maps import Layer
from estimation_nodes.sensing._matcher import LayerMatcher, Prior

_Builder = TypeVar("_Builder", bound="LayerBuilder")


@dataclass(frozen=True)
class Factors:
    """A batch of linearized measurements, for the filter and the smoother alike.

    Residuals and Jacobians are whitened, that is divided by the noise's deviation. Both estimators
    give each factor heavy tails. A negative keyframe stands for a fixed place in a loaded map.
    """

    keyframes: Array  # (factors, poses)
    residual: Array  # (factors, rows)
    by_pose: Array  # (factors, poses, rows, 3), by x, y and yaw
    by_calibration: Array | None = None  # (factors, rows, calibration)
    # The nats by which earlier visits to this place explain the latest observation.
    support: float = 0.0
    # Whether a conflict with the latest step is the odometry's fault rather than the sensor's.
    overrules_odometry: bool = False
    rows: Array | None = None  # For each factor the rows that count, if some are padding.
    log_precision: Array | float = 0.0  # Of the whitening, if that depends on the poses.

    @property
    def _size(self) -> Array:
        return np.full(*self.residual.shape) if self.rows is None else self.rows

    @property
    def _cost(self) -> Array:
        return student_cost((self.residual**2).sum(1), self._size) - self.log_precision


def relative_factors(poses: Array, pairs: Array, motions: Array, whiteners: Array) -> Factors:
    """Measured `motions` between `pairs` of keyframes, whose `poses` are (pairs, 2, 3)."""
    motion = between(poses[:, 0], poses[:, 1])
    residual = motion - motions
    residual[:, 2] = wrap(residual[:, 2])
    by_end = rotate(poses[:, 0, 2:], np.eye(3))
    by_start = -by_end
    by_start[:, :2, 2] = -perpendicular(motion)
    by_pose = whiteners[:, None] @ np.stack([by_start, by_end], axis=1)
    return Factors(pairs, (whiteners @ residual[..., None])[..., 0], by_pose)


class PoseGraph(ABC):
    """The path as one sensor sees it. Keyframes are numbered from zero."""

    calibration: Array  # The estimate of this sensor's own.
    travelled: Array  # The metres of path up to each keyframe.
    is_live: bool  # Whether this is the filter, which asks about the latest keyframe alone.
    on_wheels: bool  # Whether the odometry measures distances as well as wheels do.

    @abstractmethod
    def poses(self, keyframes: Array) -> Array:
        """Rows of x, y and yaw. With a loaded map, they are in its frame."""

    @abstractmethod
    def near(self, position: Array, distance: float) -> Array:
        """The keyframes within `distance` of a position, and perhaps some beyond."""

    @abstractmethod
    def covariance(self, keyframe: int) -> Array:
        """The covariance of the latest pose against that keyframe's."""

    @abstractmethod
    def blur(self, keyframes: Array) -> Array | float:
        """For rows of keyframes, the variance per axis of the offset between each pair in a row."""


@dataclass(eq=False)
class LayerBuilder(ABC):
    """Holds one sensor's observations along a path. It is sent to worker processes."""

    layer: Layer | None = None  # That of the loaded map, which stays in place.
    prior: Prior = field(default_factory=Prior)  # Of the calibration, which SLAM estimates.
    observations: list[Any] = field(default_factory=list)  # One for each keyframe, or None.
    model: Any = None  # What `fit` has learned.
    measures_distance: bool = False  # Whether the sensor shows the odometry's scale.
    measures_motion: bool = False  # Whether it shows within a few steps that the wheels slip.

    def add(self, observation: Any, graph: PoseGraph) -> None:
        """Take what the sensor saw at the graph's latest keyframe, which may be None."""
        self.observations.append(observation)

    @abstractmethod
    def factors(self, graph: PoseGraph, keyframes: Array) -> Iterable[Factors]:
        """Linearize what each of these keyframes' observations adds to the earlier ones."""

    @abstractmethod
    def build_layer(self, graph: PoseGraph, placement: Array) -> Layer | None:
        """Extend the loaded layer, or make one. `placement` is the graph's pose in the map."""

    def copy(self: _Builder) -> _Builder:
        """Return a builder that later additions to either leave alone."""
        other = copy(self)
        other.observations = list(self.observations)
        return other

    def review(self, covariance: Array) -> None:
        """See the covariance that the filter's uncertainty gives the latest factor's residual."""

    def fit(self, graph: PoseGraph) -> None:
        """Learn `model` from a smoothed path. This runs on a copy, in the smoother."""

    def findings(self, graph: PoseGraph) -> list[Finding]:
        """Say what speaks against the map."""
        return []

    def matcher(self, graph: PoseGraph, keyframes: Array) -> LayerMatcher | None:
        """A matcher for what these keyframes saw, if the sensor can close loops and merge."""
        return None

    def recall(self, graph: PoseGraph, keyframes: Array) -> list[Any]:
        """Those keyframes' observations, as such a matcher is to be given them."""
        return [self.observations[keyframe] for keyframe in keyframes]

    def restore(self, layer: Layer | None, poses: Array) -> bool:
        """Fill an empty builder as if it had seen a saved layer from these poses, if possible."""
        self.observations = [None] * len(poses)
        return False

    def joined(self: _Builder, other: _Builder) -> _Builder:
        """Append another drive. Its calibration is this one's, unless the prior is made longer."""
        both = self.copy()
        both.observations += other.observations
        return both
