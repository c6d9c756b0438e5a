"""The interface of the plugins in `fluxnav.predictors`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Generic, TypeVar

import numpy as np

from estimation_nodes.core import Array, Notices
from estimation_nodes.motion._parameters import PredictorParameters

_Target = TypeVar("_Target")


class Predictor(ABC, Generic[_Target]):
    """Filters and predicts each target, and keeps what it learns from all of them."""

    axes: ClassVar[int] = 2  # it sees x and y, or with 3 also z

    def __init__(self, parameters: PredictorParameters, notices: Notices) -> None:
        self.parameters, self.notices = parameters, notices

    @abstractmethod
    def start(self, position: Array) -> _Target:
        """Whatever is to be kept for a new target."""

    @abstractmethod
    def update(
        self, target: _Target, position: Array, velocity: Array | None, dt: float, learn: bool
    ) -> bool:
        """Bring the target forward by `dt`. False if the position is taken for an outlier.

        `velocity` is the source's own estimate, if it has one.
        """

    @abstractmethod
    def forecast(self, target: _Target, leads: Array) -> tuple[Array, Array, Array]:
        """A position and a covariance for each time ahead, the first being 0; and the velocity."""

    def end(self, target: _Target) -> None:
        """The target has gone."""

    def flow(self) -> Array:
        """Arrows that show the model, as rows of x, y, vx, vy and the velocity's deviation."""
        return np.empty((0, 5))

    def figures(self) -> dict[str, float]:
        """For /diagnostics and the report."""
        return {}

    def learned(self) -> dict[str, Array]:
        """Arrays of numbers to save; none while nothing is learned."""
        return {}

    def restore(self, learned: Mapping[str, Array]) -> None:
        """Take over what `learned` gave; raise `FluxnavError` if it is damaged."""
