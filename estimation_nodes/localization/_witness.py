"""A second opinion on the tracker's pose, by the strict measure that the search uses."""

import numpy as np

from estimation_nodes.inputs import Guess
from estimation_nodes.localization._candidates import Candidates
from estimation_nodes.localization._measurement import Measurement
from estimation_nodes.localization._overview import Overview
from estimation_nodes.localization._particle_filter import Bias, ParticleFilter
from estimation_nodes.localization._sequence import Sequence

_CONVINCED = 10.0  # nats
_MOST = 15.0  # so that a long, good past does not outweigh the present
_APART = 0.5, 0.3  # m and rad from the tracker
_SLACK = np.diag([0.05, 0.05, 0.03]) ** 2
_BIAS_SLACK = 1.0  # µT²


class Witness:
    """Particles bend their path and bias to the readings, so their own fit flatters them."""

    def __init__(self, overview: Overview, bias: Bias) -> None:
        self._overview, self._sequence = overview, Sequence(overview, np.diag(bias.variance.max(1)))
        self._candidate: Candidates | None = None

    @property
    def agrees(self) -> bool:
        return bool(self._candidate and self._candidate.gains[0] > _CONVINCED)

    def move(self, guess: Guess, duration: float) -> None:
        self._sequence.move(guess, duration)

    def weigh(self, measured: Measurement, tracker: ParticleFilter) -> None:
        if not (stride := self._sequence.add(measured, tracker.axes)):
            return
        if own := self._candidate:
            own.follow(stride, self._overview)
            own.gains = np.minimum(own.gains, _MOST)
            apart = max(_APART[0], 2 * self._overview.cell), _APART[1]
            if own.gains[0] > 0 and not own.differ_from(tracker.pose, tracker.axes, *apart)[0]:
                return
        place = tracker.pose[None], tracker.covariance + _SLACK, tracker.axes[None]
        bias = (
            Bias(tracker.bias.mean, tracker.bias.variance + _BIAS_SLACK)
            .only(measured.sensors)
            .as_prior
        )
        drifts = tracker.drifts, tracker.drift_spread
        self._candidate = Candidates.at(*place, np.zeros(1), bias, drifts, self._overview)
        self._candidate.begin(stride, self._overview)
