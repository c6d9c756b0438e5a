"""What `motion_predictor` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np

from estimation_nodes.core import Array, rotate, yaw_matrix
from estimation_nodes.filters import read_archive, stored, write_archive

_PLUGIN = "learned."  # before the names of the plugin's arrays


@dataclass(frozen=True)
class Prediction:
    """One target's path. Its first point is the filtered position, at a lead of 0."""

    id: int
    leads: Array  # s ahead
    positions: Array  # leads x 3
    covariances: Array  # leads x 3 x 3
    velocity: Array
    measured: Array
    is_outlier: bool

    def _moved(self, motion: Array) -> "Prediction":
        if not motion.any():
            return self
        turn, shift = yaw_matrix(motion[2]), motion * [1, 1, 0]
        return replace(
            self,
            positions=rotate(motion[2], self.positions) + shift,
            covariances=turn @ self.covariances @ turn.T,
            velocity=turn @ self.velocity,
            measured=turn @ self.measured + shift,
        )


@dataclass(frozen=True)
class Predictions:
    stamp: float
    frame: str
    predictions: Sequence[Prediction]


@dataclass(frozen=True, eq=False)
class LearnedMotion:
    """What a predictor has learned. The parameter `model` loads a saved one."""

    _predictor: str
    _frame: str
    _learned: Mapping[str, Array]
    _spread: Array  # rows of a lead and the factor on the covariances there
    _origin: Array = field(default_factory=lambda: np.zeros(3), kw_only=True)  # see ModelFrame

    def save(self, path: str | PathLike[str]) -> None:
        arrays = {_PLUGIN + name: values for name, values in self._learned.items()}
        arrays |= {"frame": np.array(self._frame), "spread": self._spread}
        if self._origin.any():
            arrays["origin"] = self._origin
        write_archive(path, self._predictor, arrays)

    @classmethod
    def _load(cls, path: Path, predictor: str) -> "LearnedMotion":
        arrays = read_archive(path, predictor)
        learned = {
            name.removeprefix(_PLUGIN): values
            for name, values in arrays.items()
            if name.startswith(_PLUGIN)
        }
        spread = stored(arrays, "spread", None, 2, lowest=1e-9)
        origin = stored(arrays, "origin", 3) if "origin" in arrays else np.zeros(3)
        return cls(predictor, str(arrays.get("frame", "")), learned, spread, _origin=origin)
