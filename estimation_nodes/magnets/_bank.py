"""A bank of filters for the half turn about its net moment that a rigid object barely shows."""

import math
from dataclasses import dataclass

from scipy.special import expit

from estimation_nodes.magnets._body import Placement
from estimation_nodes.magnets._filter import Belief, Correction
from estimation_nodes.magnets._fit import Fit, fit
from estimation_nodes.magnets._frame import Frame
from estimation_nodes.magnets._motion import Motion

_MOST_LOG_ODDS = 25.0  # so that a wrong mode can be left again
_RENEWAL = 0.1  # s between attempts to replace a rival that has slid into the leader's mode


@dataclass
class _Hypothesis:
    """The leader, but with one object in its other mode."""

    belief: Belief | None
    log_odds: float  # in the leader's favour
    age: float = 0.0


class FilterBank:
    def __init__(self, motion: Motion, found: Fit) -> None:
        self.leader = Belief.at_rest(motion, found)
        self._rivals: dict[int, _Hypothesis] = {}
        rigid = [index for index, item in enumerate(found.placements) if item.body.is_rigid]
        for index in rigid:
            other = self._other_mode(found.frame, index)
            if other is None:
                self._rivals[index] = _Hypothesis(None, 0.0, _RENEWAL)
            else:
                own = fit(found.frame, found.placements, self.leader.strength_variances)
                self._rivals[index] = _Hypothesis(
                    Belief.at_rest(motion, other), (other.cost - own.cost) / 2
                )
        self._elect()

    def mode_probability(self, index: int) -> float:
        return float(expit(self._rivals[index].log_odds)) if index in self._rivals else 1.0

    def advance(self, correction: Correction, frame: Frame, dt: float) -> None:
        """Take the leader's correction, and put the rivals to the same frame."""
        self.leader = correction.belief
        for index, rival in self._rivals.items():
            rival.age += dt
            if rival.belief is not None:
                challenge = rival.belief.predicted(dt).corrected(frame)
                rival.log_odds += correction.log_likelihood - challenge.log_likelihood
                is_apart = _are_apart(
                    challenge.belief.placements[index], self.leader.placements[index]
                )
                rival.belief = challenge.belief if is_apart and challenge.cost < math.inf else None
            elif rival.age >= _RENEWAL:
                rival.belief, rival.age = self.leader.half_turned(index), 0.0
        self._elect()

    def _other_mode(self, frame: Frame, index: int) -> Fit | None:
        start = self.leader.half_turned(index).placements
        found = fit(frame, start, self.leader.strength_variances)
        return found if _are_apart(found.placements[index], self.leader.placements[index]) else None

    def _elect(self) -> None:
        for index, rival in self._rivals.items():
            if rival.log_odds < 0 and rival.belief is not None:
                self.leader, rival.belief = rival.belief, self.leader
                rival.log_odds = -rival.log_odds
                for other in self._rivals.values():
                    if other is not rival:
                        other.belief, other.age = None, _RENEWAL
            # A filter that is unsure of the roll may cross to the other mode unnoticed.
            roll = self.leader.motion.starts[index] + 3
            crossing = (math.pi / 2) ** 2 / (2 * self.leader.covariance[roll, roll])
            rival.log_odds = min(max(rival.log_odds, 0.0), crossing, _MOST_LOG_ODDS)


def _are_apart(one: Placement, other: Placement) -> bool:
    return bool(one.rotation[:, 1] @ other.rotation[:, 1] < 0)
