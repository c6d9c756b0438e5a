"""Drop the objects that the field can do without.

Fields add up, so an object that has left can live on as a ghost: it takes a share of another's
field, or cancels another ghost's, and the sum fits the readings as well as the truth does.
"""

from collections.abc import Iterator

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.magnets._body import Body, Placement
from estimation_nodes.magnets._fit import Fit, fit
from estimation_nodes.magnets._frame import is_plausible
from estimation_nodes.magnets._rotation import pointing

_EVIDENT = 0.03  # an object whose strength one frame gives to this share is surely there
_UPKEEP = 15.0  # of chi-square at each check; a ghost's freedoms gain about half of this by chance
_HIGHEST_SCORE = 30.0


def pruned(found: Fit, variances: Array) -> Fit:
    """Without each object whose absence the others explain with the strengths that they have."""
    known = dict(zip(found.bodies, variances, strict=True))
    while rivals := [_without(found, index, known) for index in _suspects(found)]:
        best = min(rivals, key=lambda rival: rival.cost)
        if not is_plausible(best.cost - found.cost, best.redundancy - found.redundancy):
            break
        found = best
    return found


class Deleter:
    """Keeps a track score for each object, for ghosts whose strengths have become wrong as well.

    Two magnets that pass close by each other look like one for a moment, so this takes time.
    """

    def __init__(self) -> None:
        self._scores: dict[Body, float] = {}

    def checked(self, found: Fit, is_after_gap: bool) -> Fit:
        """`found` has free strengths. Returns it, or the fit without an object that has run out."""
        rivals = {found.bodies[index]: _without(found, index) for index in _suspects(found)}
        before, self._scores = self._scores, {}
        for body, rival in rivals.items():
            score = 0.0 if is_after_gap else before.get(body, _HIGHEST_SCORE)
            self._scores[body] = min(score + rival.cost - found.cost - _UPKEEP, _HIGHEST_SCORE)
        spent = [rivals[body] for body, score in self._scores.items() if score < 0]
        return min(spent, key=lambda rival: rival.cost, default=found)


def _suspects(found: Fit) -> list[int]:
    """Spares the fits for objects that stand well apart, as nearly all do."""
    if len(found.placements) < 2:
        return []
    jacobian = found.frame.linearize(found.placements)[1]
    strengths = np.cumsum([body.freedoms for body in found.bodies]) - 1
    information = jacobian.T @ jacobian
    information += np.diag(1e-9 * information.diagonal() + 1e-9)
    variances = np.linalg.inv(information).diagonal()[strengths]
    return np.flatnonzero(variances > _EVIDENT**2).tolist()


def _without(found: Fit, index: int, known: dict[Body, float] | None = None) -> Fit:
    """With `known` variances of their logs, the others keep their strengths."""
    gone, rest = found.placements[index], found.placements[:index] + found.placements[index + 1 :]
    variances = None if known is None else np.array([known[item.body] for item in rest])
    starts = _starts(gone, rest, keep_strength=known is not None)
    return min((fit(found.frame, start, variances) for start in starts), key=lambda it: it.cost)


def _starts(
    gone: Placement, rest: tuple[Placement, ...], keep_strength: bool
) -> Iterator[tuple[Placement, ...]]:
    """The others as they are, and with the nearest standing for both."""
    yield rest
    index = int(np.argmin([np.linalg.norm(item.position - gone.position) for item in rest]))
    heir = rest[index]
    centre = np.average([heir.position, gone.position], 0, [heir.strength, gone.strength])
    moment = heir.moment + gone.moment
    strength = heir.strength if keep_strength else float(np.linalg.norm(moment)) + 1e-12
    merged = Placement(heir.body, centre, pointing(moment), strength)
    for roll in np.arange(4 if heir.body.is_rigid else 1) * np.pi / 2:
        yield *rest[:index], merged.rolled(roll), *rest[index + 1 :]
