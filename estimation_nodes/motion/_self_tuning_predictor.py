"""The plugin `self_tuning`."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.filters import SelfTuningFilter
from estimation_nodes.motion._predictor import Predictor


class SelfTuningPredictor(Predictor[SelfTuningFilter]):
    """Cleans any position stream of noise and outliers, with nothing to tune."""

    axes = 3
    _latest: SelfTuningFilter | None = None

    def start(self, position: Array) -> SelfTuningFilter:
        target = SelfTuningFilter(seed=self.parameters.random_seed)
        target.update(position)
        return target

    def update(
        self,
        target: SelfTuningFilter,
        position: Array,
        velocity: Array | None,
        dt: float,
        learn: bool,
    ) -> bool:
        target.update(position, dt)
        self._latest = target
        return not target.is_outlier

    def forecast(self, target: SelfTuningFilter, leads: Array) -> tuple[Array, Array, Array]:
        positions, variances = target.forecast(leads)
        # Until a stream has moved, its noise is anyone's guess.
        variances = np.where(variances > 0, variances, self.parameters.position_noise**2)
        return positions, variances[:, None, None] * np.eye(self.axes), target.velocity

    def figures(self) -> dict[str, float]:
        return {"noise_scale_m": self._latest.measurement_scale} if self._latest else {}
