"""How localization has gone, as findings."""

from enum import Enum

from estimation_nodes.core import Finding, Verdict

_SEARCH = 30.0  # m after which a robot that is in the map has been found
_BRIEF = 2.0  # m
_REMEDY = (
    "Is this the right map and floor, is each sensor at the height at which it was made, and has "
    "steel or furniture been moved since?"
)


class State(Enum):
    SEARCHING = 0
    TRACKING = 1
    LOST = 2


class TrackRecord:
    """Counts the metres driven in each state. Tracking that was never confirmed counts as lost."""

    def __init__(self) -> None:
        self._metres = dict.fromkeys(State, 0.0)
        self._unconfirmed = self._latest_loss = 0.0  # m
        self._is_confirmed = False

    def add(self, state: State, distance: float, is_confirmed: bool) -> None:
        if state is State.TRACKING:
            self._unconfirmed = 0.0 if is_confirmed else self._unconfirmed + distance
        elif state is State.LOST:
            self._metres[State.TRACKING] -= self._unconfirmed
            distance, self._unconfirmed = distance + self._unconfirmed, 0.0
            self._latest_loss += distance
        self._metres[state] += distance
        if self._is_confirmed:
            self._latest_loss = distance * (state is State.LOST)
        self._is_confirmed = is_confirmed

    def excuse(self) -> None:
        """The robot was where it seemed to be in the latest loss, although the map did not fit."""
        self._metres[State.LOST] -= self._latest_loss
        self._metres[State.TRACKING] += self._latest_loss
        self._latest_loss = self._unconfirmed = 0.0

    def findings(self, state: State, was_confirmed: bool) -> list[Finding]:
        searched, tracked, lost = (self._metres[each] for each in State)
        is_overdue = searched + lost > _SEARCH
        if state is State.SEARCHING or (not was_confirmed and (state is State.LOST or is_overdue)):
            usual = not (is_overdue or lost or state is State.LOST)
            advice = "Drive on, or give its pose." if usual else _REMEDY
            text = f"The robot has not been found in the map, so its pose is a guess. {advice}"
            return [Finding("not_in_map", text, Verdict.BAD, ongoing=True, usual=usual)]
        if not was_confirmed:
            text = "The sensors have not yet confirmed the pose. Drive a few metres more."
            return [Finding("unchecked", text, Verdict.DOUBTFUL)]
        lost += max(searched - _SEARCH, 0.0)
        if state is State.LOST or lost > _BRIEF:
            text = (
                f"The sensors did not fit the map for {lost:.1f} m of {lost + tracked:.0f} m, "
                f"where the pose rests on odometry. The robot may have left the map. {_REMEDY}"
            )
            verdict = Verdict.BAD if lost > tracked and not self._is_confirmed else Verdict.DOUBTFUL
            return [Finding("not_in_map", text, verdict, ongoing=not self._is_confirmed)]
        return []
