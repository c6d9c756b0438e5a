"""Follow a laser by matching each scan to the last few places that it has seen."""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array, between, compose, move, yaw_matrix
from estimation_nodes.scans._matching import Match, match
from estimation_nodes.scans._surface import Surface, persistent

_ANCHORS, _RUN_UP = 6, 3
_APART = 0.4, 0.4  # m and rad from one anchor to the next
_AGREES = 0.3  # of a scan's points
_WIDER = 9.0  # times the variance, for a second try
_STALE = 0.6  # of the agreement that the anchor's first match had
_FEWEST = 10  # points


class ScanOdometry:
    """Scans that it keeps are its anchors. Its frame is that of the first scan."""

    def __init__(self, run_up: bool = False) -> None:
        """With a `run_up`, it follows the guesses until it can tell walls from what moves along."""
        self._run_up = _RUN_UP * run_up
        self.pose = np.zeros(3)
        self.anchor = np.zeros(3)  # the pose of the latest
        self.is_anchor = False  # whether the latest scan became one
        self._scans: deque[Array] = deque(maxlen=_ANCHORS)
        self._surface: Surface | None = None
        self._doubt = np.zeros((3, 3))  # of `pose` against the anchors
        self._first_agreement = 0.0

    def add(self, points: Array, step: Array, covariance: Array) -> Match | None:
        """Take thinned points in the moving frame, and a guess of its motion since the last.

        Returns the match, in the frame of the anchor that was the latest until now. If there is
        none to trust, the pose follows the guess.
        """
        self.pose, self._doubt = self._predicted(step, covariance)
        self.is_anchor = False
        if len(points) < _FEWEST:
            return None
        if self._run_up:
            if not self._scans or _is_far(between(self.anchor, self.pose)):
                self._run_up -= 1
                self._keep(points)
            return None
        found = match(self._surface, points, self.pose, self._doubt) if self._surface else None
        if self._surface and found and found.agreement < _AGREES:
            found = match(self._surface, points, self.pose, _WIDER * self._doubt)
        if found is None or found.agreement < _AGREES:
            self._scans.clear()
            self._keep(points)
            return None
        self.pose = found.pose
        self._doubt = np.linalg.inv(np.linalg.inv(self._doubt) + found.information)
        self._first_agreement = self._first_agreement or found.agreement
        relative = seen_from(self.anchor, found)
        if _is_far(relative.pose) or found.agreement < _STALE * self._first_agreement:
            self._keep(points)
        return relative

    def agreement(self, points: Array, step: Array, covariance: Array) -> float:
        """That which `add` would find."""
        guess = self._predicted(step, covariance)
        return match(self._surface, points, *guess).agreement if self._surface else 0.0

    def _predicted(self, step: Array, covariance: Array) -> tuple[Array, Array]:
        turn = yaw_matrix(self.pose[2])
        return compose(self.pose, step), self._doubt + turn @ covariance @ turn.T

    def _keep(self, points: Array) -> None:
        self._scans.append(move(self.pose, points))
        self._surface = Surface(persistent(list(self._scans)))
        self.anchor, self.is_anchor, self._first_agreement = self.pose, True, 0.0
        self._doubt = 1e-6 * np.eye(3)


def _is_far(motion: Array) -> bool:
    x, y, yaw = motion.tolist()
    return math.hypot(x, y) > _APART[0] or abs(yaw) > _APART[1]


def seen_from(pose: Array, found: Match) -> Match:
    """The same match in the frame of `pose`."""
    turn = yaw_matrix(-pose[2])
    return Match(
        between(pose, found.pose),
        between(pose, found.measured),
        turn @ found.information @ turn.T,
        found.agreement,
    )
