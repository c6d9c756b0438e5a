"""Which objects are there: finding, following and losing them, frame by frame."""

import math
from collections.abc import Sequence

from estimation_nodes.core import Array
from estimation_nodes.magnets._bank import FilterBank
from estimation_nodes.magnets._body import Body, Placement
from estimation_nodes.magnets._deleter import Deleter, pruned
from estimation_nodes.magnets._filter import Belief, Correction
from estimation_nodes.magnets._fit import Fit, fit
from estimation_nodes.magnets._frame import (
    FEWEST_SENSORS,
    FIRST_MISFIT,
    LEAST_MISFIT,
    Frame,
    is_plausible,
    worst_sensors,
)
from estimation_nodes.magnets._initiator import Initiator
from estimation_nodes.magnets._motion import STRENGTH_DRIFT, Motion
from estimation_nodes.magnets._parameters import MagnetParameters
from estimation_nodes.magnets._volume import Volume

_LONGEST_PREDICTION = 0.25  # s; after a longer gap, the velocity says nothing
_MISFIT_TIME = 0.2  # s
_REVIEW_PAUSE = 0.05  # s between checks that the objects are still the right ones
_PROBE_PAUSE = 0.5  # s between searches for what a steady misfit may hide
_RAREST = 4.0  # s between them, once all objects have been followed for that long
_CHECK_PAUSE = 0.25  # s between checks that each object is needed


class TrackManager:
    def __init__(
        self, sensors: Array, volume: Volume, bodies: Sequence[Body], parameters: MagnetParameters
    ) -> None:
        self._volume, self._bodies, self._parameters = volume, bodies, parameters
        self._least_signal = parameters.min_signal_to_noise
        self.initiator = Initiator(sensors, volume, bodies, parameters)
        self._motions: dict[tuple[Body, ...], Motion] = {}
        self._review_wait = self._probe_wait = 0.0
        self._check_wait = self._age = self._last_step = self._searched_misfit = 0.0
        self._deleter = Deleter()
        self.bank: FilterBank | None = None
        self.misfit = FIRST_MISFIT
        self.outlier: int | None = None  # the sensor of the last frame that disagreed
        self.is_unexplained = False

    def clear(self) -> None:
        self.initiator.remember(self._placements())
        self.bank, self._deleter = None, Deleter()

    def update(self, frame: Frame, dt: float) -> None:
        self.outlier, self.is_unexplained = None, False
        self.initiator.wait -= dt
        self._review_wait -= dt
        self._probe_wait -= dt
        self._check_wait -= dt
        self._age += dt
        is_after_gap, self._last_step = dt > max(2.5 * self._last_step, _REVIEW_PAUSE), dt
        if self.bank and dt <= _LONGEST_PREDICTION and self._follow(self.bank, frame, dt):
            if self._review_wait <= 0:
                self._review(self.bank.leader, frame)
            is_due = (self._check_wait <= 0 or is_after_gap) and self.outlier is None
            if self.bank and is_due and len(self._placements()) > 1:
                self._check_existence(self.bank.leader, frame, is_after_gap)
        elif self.bank:
            belief = self.bank.leader
            self.clear()
            variances = belief.strength_variances + STRENGTH_DRIFT**2 * dt
            self._adopt(self.initiator.recover(frame, belief.placements, variances))
        elif frame.signal_to_noise() > self._least_signal and self.initiator.wait <= 0:
            self._adopt(self._find(frame))
            self.is_unexplained = self.bank is None

    def _follow(self, bank: FilterBank, frame: Frame, dt: float) -> bool:
        prediction = bank.leader.predicted(dt)
        correction = prediction.corrected(frame)
        if not is_plausible(correction.surprise / 2, frame.size):
            if len(frame.sensors) <= FEWEST_SENSORS:
                return False
            frame = frame.without(worst_sensors(frame.linearize(prediction.placements)[0])[0])
            whole, correction = correction, prediction.corrected(frame)
            if not _stands_out(whole, correction, frame.size):
                return False
            self.outlier = frame.outlier
        bank.advance(correction, frame, dt)
        bank.leader = bank.leader.confined(self._volume)
        shown = frame.misfit_for(correction.cost, correction.redundancy)
        self._set_misfit(self.misfit**2 + min(dt / _MISFIT_TIME, 0.3) * (shown - self.misfit**2))
        return True

    def _review(self, belief: Belief, frame: Frame) -> None:
        """Drop objects that have faded, and look for more if those followed leave much over."""
        self._review_wait = _REVIEW_PAUSE
        placements = belief.placements
        if self.outlier is not None:
            return
        if (
            not self.initiator.are_credible(placements, frame)
            or self.misfit >= self._parameters.max_misfit
        ):
            self._adopt(self._find(frame))
        elif self.initiator.wait <= 0 and self._is_worth_probing():
            self._probe(placements, frame)

    def _is_worth_probing(self) -> bool:
        """An array that is not calibrated never fits well, so a steady misfit is rarely probed."""
        is_high = self.misfit > (2 * LEAST_MISFIT if len(self._bodies) > 1 else FIRST_MISFIT)
        return is_high and (self._probe_wait <= 0 or self.misfit > 1.3 * self._searched_misfit)

    def _probe(self, placements: Sequence[Placement], frame: Frame) -> None:
        """Search for an object that is missing, or for a better place for each."""
        has_room = len(placements) < len(self._bodies)
        self._searched_misfit = self.misfit
        self._probe_wait = _PROBE_PAUSE if has_room else max(_PROBE_PAUSE, min(self._age, _RAREST))
        found = self._find(frame)
        if found and (len(found.placements) > len(placements) or _is_better(found, placements)):
            self._adopt(found)

    def _placements(self) -> tuple[Placement, ...]:
        return self.bank.leader.placements if self.bank else ()

    def _check_existence(self, belief: Belief, frame: Frame, is_after_gap: bool) -> None:
        self._check_wait = _CHECK_PAUSE
        placements, variances = belief.placements, belief.strength_variances
        rest = pruned(fit(frame, placements, variances), variances)
        if len(rest.placements) == len(placements):
            rest = self._deleter.checked(fit(frame, placements), is_after_gap)
        if len(rest.placements) < len(placements) and self.initiator.are_credible(
            rest.placements, frame
        ):
            self._adopt(rest)

    def _find(self, frame: Frame) -> Fit | None:
        self.initiator.remember(self._placements())
        return self.initiator.find(frame)

    def _adopt(self, found: Fit | None) -> None:
        self.clear()
        if found is None:
            return
        self.outlier = found.frame.outlier
        if (bodies := found.bodies) not in self._motions:
            rates = self._parameters.acceleration, self._parameters.angular_acceleration
            self._motions[bodies] = Motion(bodies, *rates)
        self.bank = FilterBank(self._motions[bodies], found)
        self._review_wait, self._age = _REVIEW_PAUSE, 0.0
        self._probe_wait = min(self._probe_wait, _PROBE_PAUSE)
        self._set_misfit(found.misfit**2)

    def _set_misfit(self, square: float) -> None:
        self.misfit = min(math.sqrt(max(square, LEAST_MISFIT**2)), self._parameters.max_misfit)


def _is_better(found: Fit, placements: Sequence[Placement]) -> bool:
    present = fit(found.frame, placements)
    is_clear = not is_plausible(present.cost - found.cost, len(found.information))
    return is_clear and present.cost > 2 * found.cost


def _stands_out(whole: Correction, rest: Correction, size: int) -> bool:
    """Whether the sensor left out holds nearly all of the surprise."""
    return is_plausible(rest.surprise, size) and whole.surprise > 4 * rest.surprise
