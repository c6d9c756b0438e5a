"""How localization has gone, as findings."""

from collections import deque
from enum import Enum

from estimation_nodes.core import Finding, Verdict

_SEARCH = 30.0  # m after which a robot that is in the map has been found
_BRIEF = 2.0  # m
_PROOF = 0.4  # m of tracking that confirm a place, for each metre that it took to find
_REMEDY = (
    "Is this the right map and floor, is the sensor at the height at which it was made, and has "
    "steel been moved since?"
)


class State(Enum):
    SEARCHING = 0
    TRACKING = 1
    LOST = 2


class TrackRecord:
    """A long search finds some place that fits even in the wrong map, but not for long."""

    def __init__(self) -> None:
        self._metres = dict.fromkeys(State, 0.0)
        self._fitted = self._unproven = 0.0  # m of the present lock, and m before it without one
        self._is_witnessed = False
        self._losses: deque[tuple[float, float]] = deque(maxlen=1_000)  # m: where, and how far
        self.along = 0.0  # m
        self.was_confirmed = False

    @property
    def is_confirmed(self) -> bool:
        needed = min(_BRIEF + _PROOF * self._unproven, _SEARCH)
        return self._is_witnessed and self._fitted > needed

    def doubt(self) -> None:
        """The pose is replaced, and what confirmed the old one says nothing of the new."""
        if self.is_confirmed:
            self._unproven = 0.0
        self._fitted, self._is_witnessed, self.was_confirmed = 0.0, False, False

    def admit_losses(self) -> None:
        """The pose was off in them, so nothing can excuse them."""
        self._losses.clear()

    def excuse(self, since: float) -> None:
        """The robot was where it seemed to be from there on, although the field did not fit."""
        while self._losses and self._losses[-1][0] >= since:
            _, distance = self._losses.pop()
            self._metres[State.LOST] -= distance
            self._metres[State.TRACKING] += distance

    def add(self, state: State, distance: float, fits: bool, is_witnessed: bool) -> None:
        self.along += distance
        if state is State.LOST:
            self._losses.append((self.along, distance))
        if state is State.TRACKING:
            self._fitted += distance * fits
            self._is_witnessed |= is_witnessed
            self.was_confirmed |= self.is_confirmed
        else:
            self._unproven = (0.0 if self.is_confirmed else self._unproven) + distance
            if not self.is_confirmed:
                self._metres[State.TRACKING] -= self._fitted
                self._metres[State.LOST] += self._fitted
            self._fitted, self._is_witnessed = 0.0, False
        self._metres[state] += distance

    def findings(self, state: State, is_followed: bool) -> list[Finding]:
        """`is_followed` says that the field at least does not contradict the pose."""
        if state is State.LOST and is_followed and not self.was_confirmed:
            text = (
                "The field neither bears the pose out nor contradicts it, so the pose is as good "
                "as its start and the odometry. A map from more accurate poses tells more."
            )
            return [Finding("unchecked", text, Verdict.DOUBTFUL, ongoing=True)]
        searched, tracked, lost = (self._metres[each] for each in State)
        is_overdue = searched + lost > _SEARCH
        if state is State.SEARCHING or (
            not self.was_confirmed and (state is State.LOST or is_overdue)
        ):
            usual = not (is_overdue or lost)
            advice = "Drive on, or give its pose." if usual else _REMEDY
            text = f"The robot has not been found in the map, so its pose is a guess. {advice}"
            return [Finding("not_in_map", text, Verdict.BAD, ongoing=True, usual=usual)]
        if not self.was_confirmed:
            text = "The field has not yet confirmed the pose. Drive a few metres more."
            return [Finding("unchecked", text, Verdict.DOUBTFUL)]
        lost += max(searched - _SEARCH, 0.0)
        if state is State.LOST or lost > _BRIEF:
            text = (
                f"The field did not fit the map for {lost:.1f} m of {lost + tracked:.0f} m, where "
                f"the pose rests on odometry. The robot may have left the map. {_REMEDY}"
            )
            verdict = Verdict.BAD if lost > tracked and not self.is_confirmed else Verdict.DOUBTFUL
            return [Finding("not_in_map", text, verdict, ongoing=not self.is_confirmed)]
        return []
