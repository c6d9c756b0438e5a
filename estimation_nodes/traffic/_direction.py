"""The direction of one vehicle, from its signatures at all the sensors that saw it."""

from collections.abc import Mapping

import numpy as np

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.traffic._correlation import LagTuner, clockwise_log_odds
from estimation_nodes.traffic._detector import Signature
from estimation_nodes.traffic._likelihood import forward_log_odds
from estimation_nodes.traffic._parameters import TrafficParameters

_LAGS = np.geomspace(0.005, 1.0, 24)  # s
_LONGEST_LAG = 1 / 3  # of a pass; over a longer lag the field may turn by more than half a circle
_LINE = 1e-6  # of a signature's length, for its width
_CLEARANCE = 0.05  # m between a sensor and the middle of a lane


class DirectionClassifier:
    def __init__(self, positions: Array, parameters: TrafficParameters) -> None:
        self._parameters = parameters
        self._lanes = (
            np.array([parameters.forward_lane, parameters.backward_lane]) - positions[:, 1:2]
        )
        if not (np.sign(self._lanes.prod(1)) * np.abs(self._lanes).min(1) >= _CLEARANCE).all():
            raise FluxnavError(
                "a sensor lies in a lane or between the two, where both directions look alike; "
                "check forward_lane and backward_lane against the sensors' y"
            )
        self._tuner = LagTuner(np.array([parameters.lag]) if parameters.lag else _LAGS)
        self.lag = parameters.lag

    def forward_log_odds(self, signatures: Mapping[int, Signature]) -> float:
        signatures = {sensor: item for sensor, item in signatures.items() if _can_turn(item)}
        if not signatures:
            return 0.0
        if self._parameters.classifier == "likelihood":
            return sum(self._by_likelihood(*item) for item in signatures.items())
        at_each_lag = np.sum([self._by_correlation(*item) for item in signatures.items()], axis=0)
        best = self._tuner.add(at_each_lag)
        self.lag = float(self._tuner.candidates[best])
        return float(at_each_lag[best])

    def _by_correlation(self, sensor: int, signature: Signature) -> Array:
        """Seen from above, a vehicle that goes along x on the sensor's +y side turns clockwise."""
        lags = np.minimum(self._tuner.candidates, _LONGEST_LAG * (signature.end - signature.start))
        steps = np.clip(np.round(lags / signature.period), 1, len(signature.times) // 2).astype(int)
        horizontal = signature.deviations[:, :2] / signature.noise
        odds = {step: clockwise_log_odds(horizontal, step, 1.0) for step in set(steps.tolist())}
        return np.sign(self._lanes[sensor, 0]) * np.array([odds[step] for step in steps])

    def _by_likelihood(self, sensor: int, signature: Signature) -> float:
        horizontal = signature.deviations[:, :2] / signature.noise
        speed, lanes = self._parameters.speed_limit, tuple(self._lanes[sensor])
        return float(forward_log_odds(signature.times, horizontal, 1.0, speed, lanes))


def _can_turn(signature: Signature) -> bool:
    """With fewer than two horizontal axes, the field seen from above stays on one line."""
    widths = np.linalg.svd(signature.deviations[:, :2], compute_uv=False)
    return bool(widths[1] > _LINE * widths[0])
