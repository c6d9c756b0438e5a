"""Which objects are there: finding, following and losing them, frame by frame."""

import math
from collections.abc import Sequence

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.magnets._bank import FilterBank
from estimation_nodes.magnets._body import Body, Placement
from estimation_nodes.magnets._filter import Belief, Correction
from estimation_nodes.magnets._fit import LEAST_REDUNDANCY, Fit, fit
from estimation_nodes.magnets._frame import Frame, is_plausible
from estimation_nodes.magnets._identity import identify
from estimation_nodes.magnets._motion import STRENGTH_DRIFT, Motion
from estimation_nodes.magnets._parameters import MagnetParameters
from estimation_nodes.magnets._search import Search
from estimation_nodes.magnets._volume import Volume

FEWEST_SENSORS = 3  # two fix a pose, but cannot tell a right one from a wrong one
_LONGEST_PREDICTION = 0.25  # s; after a longer gap, the velocity says nothing
_LEAST_MISFIT, _FIRST_MISFIT = 0.003, 0.02
_OUTLYING = 20.0  # the factor by which a fit must gain from leaving a sensor out
_MISFIT_TIME = 0.2  # s
_SEARCH_PAUSE = 0.03  # s
_PAUSE_PER_STEP = 3e-4  # s; holds searches in vain to about a third of a core
_REVIEW_PAUSE = 0.05  # s between checks that the objects are still the right ones
_PROBE_PAUSE = 0.5  # s


class TrackManager:
    def __init__(
        self, sensors: Array, volume: Volume, bodies: Sequence[Body], parameters: MagnetParameters
    ) -> None:
        self._volume, self._bodies, self._parameters = volume, bodies, parameters
        self._least_signal = parameters.min_signal_to_noise
        self._search = Search(sensors, volume, bodies, 0.8 * self._least_signal)
        self._motions: dict[tuple[Body, ...], Motion] = {}
        self._last_seen: dict[Body, Placement] = {}
        self._search_wait = self._review_wait = self._probe_wait = 0.0
        self._searched_misfit = 0.0
        self.bank: FilterBank | None = None
        self.misfit = _FIRST_MISFIT
        self.outlier: int | None = None  # the sensor of the last frame that disagreed
        self.is_unexplained = False

    def clear(self) -> None:
        self._last_seen |= {item.body: item for item in self._placements()}
        self.bank = None

    def update(self, frame: Frame, dt: float) -> None:
        self.outlier, self.is_unexplained = None, False
        self._search_wait -= dt
        self._review_wait -= dt
        self._probe_wait -= dt
        if self.bank and dt <= _LONGEST_PREDICTION and self._follow(self.bank, frame, dt):
            if self._review_wait <= 0:
                self._review(self.bank.leader, frame)
        elif self.bank:
            self._recover(self.bank.leader, frame, dt)
        elif frame.signal_to_noise() > self._least_signal and self._search_wait <= 0:
            self._adopt(self._find(frame))
            self.is_unexplained = self.bank is None

    def _follow(self, bank: FilterBank, frame: Frame, dt: float) -> bool:
        prediction = bank.leader.predicted(dt)
        correction = prediction.corrected(frame)
        if not is_plausible(correction.surprise / 2, frame.size):
            if len(frame.sensors) <= FEWEST_SENSORS:
                return False
            frame = frame.without(_worst_sensors(frame.linearize(prediction.placements)[0])[0])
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
        if not self._are_credible(placements, frame) or self.misfit >= self._parameters.max_misfit:
            self._adopt(self._find(frame))
        elif self._search_wait <= 0 and self._is_worth_probing(len(placements)):
            self._searched_misfit, self._probe_wait = self.misfit, _PROBE_PAUSE
            found = self._find(frame)
            if found and (len(found.placements) > len(placements) or self._is_better(found)):
                self._adopt(found)

    def _is_worth_probing(self, count: int) -> bool:
        """An array that is not calibrated never fits well, so a steady misfit is rarely probed."""
        is_high = self.misfit > (2 * _LEAST_MISFIT if count < len(self._bodies) else _FIRST_MISFIT)
        return is_high and (self._probe_wait <= 0 or self.misfit > 1.3 * self._searched_misfit)

    def _is_better(self, found: Fit) -> bool:
        present_cost = float(np.square(found.frame.linearize(self._placements())[0]).sum())
        if _bodies_of(found.placements) == _bodies_of(self._placements()):
            return present_cost > _OUTLYING * max(found.cost, found.redundancy)
        is_clear = not is_plausible(present_cost - found.cost, len(found.information))
        return is_clear and present_cost > 2 * found.cost

    def _placements(self) -> tuple[Placement, ...]:
        return self.bank.leader.placements if self.bank else ()

    def _recover(self, belief: Belief, frame: Frame, dt: float) -> None:
        """After a jump or a gap, all that is still known is the strengths."""
        variances = belief.strength_variances + STRENGTH_DRIFT**2 * dt
        nearby = fit(frame, belief.placements, variances)
        is_credible = self._are_credible(nearby.placements, frame)
        has_room = len(nearby.placements) < len(self._bodies)
        if is_credible and is_plausible(nearby.cost / 2, nearby.redundancy) and not has_room:
            self._adopt(nearby)
            return
        found = self._find(frame)
        if found and _bodies_of(found.placements) == _bodies_of(belief.placements):
            start = [
                Placement(new.body, new.position, new.rotation, old.strength)
                for new, old in zip(found.placements, belief.placements, strict=True)
            ]
            same_magnets = fit(found.frame, start, variances)
            if is_plausible(same_magnets.cost - found.cost, len(start)):
                found = same_magnets
        self._adopt(found)

    def _find(self, frame: Frame) -> Fit | None:
        self._last_seen |= {item.body: item for item in self._placements()}
        if frame.signal_to_noise() < self._least_signal / 2:
            return None
        found = self._search.find(frame)
        self._search_wait = max(_SEARCH_PAUSE, _PAUSE_PER_STEP * self._search.effort)
        if found and len(frame.sensors) > FEWEST_SENSORS and found.misfit > _FIRST_MISFIT:
            found = self._without_outlier(found)
        if found is None:
            return None
        named = identify(found.placements, self._bodies, self._last_seen, self._volume.array_size)
        misfit = min(max(found.misfit, _LEAST_MISFIT), self._parameters.max_misfit)
        found = fit(found.frame.with_misfit(misfit), named)
        is_good = is_plausible(found.cost / 2, found.redundancy)
        is_good &= found.misfit < self._parameters.max_misfit
        return found if is_good and self._are_credible(found.placements, frame) else None

    def _without_outlier(self, found: Fit) -> Fit:
        for sensor in _worst_sensors(found.residual)[:2]:
            rest = fit(found.frame.without(sensor), found.placements)
            is_telling = rest.redundancy >= LEAST_REDUNDANCY
            if is_telling and _OUTLYING * rest.badness < found.badness:
                return rest
        return found

    def _are_credible(self, placements: Sequence[Placement], frame: Frame) -> bool:
        return all(
            self._volume.is_near(item.position)
            and item.strength <= self._parameters.max_moment
            and frame.signal_to_noise(item) > self._least_signal / 2
            for item in placements
        )

    def _adopt(self, found: Fit | None) -> None:
        self.clear()
        if found is None:
            return
        self.outlier = found.frame.outlier
        if (bodies := _bodies_of(found.placements)) not in self._motions:
            rates = self._parameters.acceleration, self._parameters.angular_acceleration
            self._motions[bodies] = Motion(bodies, *rates)
        self.bank = FilterBank(self._motions[bodies], found)
        self._review_wait = _REVIEW_PAUSE
        self._set_misfit(found.misfit**2)

    def _set_misfit(self, square: float) -> None:
        self.misfit = min(math.sqrt(max(square, _LEAST_MISFIT**2)), self._parameters.max_misfit)


def _bodies_of(placements: Sequence[Placement]) -> tuple[Body, ...]:
    return tuple(placement.body for placement in placements)


def _worst_sensors(residual: Array) -> list[int]:
    return np.argsort(-np.square(residual).reshape(-1, 3).sum(1)).tolist()


def _stands_out(whole: Correction, rest: Correction, size: int) -> bool:
    """Whether the sensor left out holds nearly all of the surprise."""
    return is_plausible(rest.surprise, size) and whole.surprise > 4 * rest.surprise
