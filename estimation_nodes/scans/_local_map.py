"""Follow a laser by matching each scan to the last few places that it has seen."""

import math
from collections import deque

import numpy as np

from estimation_nodes.core import Array, between, compose, move, yaw_matrix
from estimation_nodes.scans._matching import Match, match
from estimation_nodes.scans._surface import FEWEST_POINTS, Surface, persistent

_ANCHORS, _RUN_UP = 6, 3  # The local map holds this many scans, and a run-up collects this many.
_APART = 0.4, 0.4  # A new anchor is due after this many metres or radians.
_AGREES = 0.3  # A match is trusted if this share of its points lies on the local map.
_WIDER = 9.0  # A failed match is tried again with this many times the covariance.
_STALE = 0.6  # A new anchor is also due when agreement falls to this share of its first value.


class ScanOdometry:
    """Matches scans to a local map of kept scans, its anchors, in the first scan's frame."""

    def __init__(self, run_up: bool = False) -> None:
        """With a `run_up`, it follows the guesses until it can tell walls from what moves along."""
        self._run_up = _RUN_UP * run_up
        self.pose = np.zeros(3)
        self.anchor = np.zeros(3)  # This is the pose of the latest anchor.
        self.is_anchor = False  # This tells whether the latest scan became an anchor.
        self._scans: deque[Array] = deque(maxlen=_ANCHORS)
        self._surface: Surface | None = None
        self._covariance = np.zeros((3, 3))  # This is of `pose` relative to the anchors.
        self._first_agreement = 0.0

    def add(self, points: Array, step: Array, covariance: Array) -> Match | None:
        """Take thinned points in the moving frame, and a guess of its motion since the last.

        Returns the match, in the frame of the anchor that was the latest until now. If there is
        none to trust, the pose follows the guess.
        """
        self.pose, self._covariance = self._predicted(step, covariance)
        self.is_anchor = False
        if len(points) < FEWEST_POINTS:
            return None
        if self._run_up:
            if not self._scans or _is_far(between(self.anchor, self.pose)):
                self._run_up -= 1
                self._keep(points)
            return None
        found = match(self._surface, points, self.pose, self._covariance) if self._surface else None
        if self._surface and found and found.agreement < _AGREES:
            found = match(self._surface, points, self.pose, _WIDER * self._covariance)
        if found is None or found.agreement < _AGREES:
            self._scans.clear()
            self._keep(points)
            return None
        self.pose = found.pose
        self._covariance = np.linalg.inv(np.linalg.inv(self._covariance) + found.information)
        self._first_agreement = self._first_agreement or found.agreement
        relative = seen_from(self.anchor, found)
        if _is_far(relative.pose) or found.agreement < _STALE * self._first_agreement:
            self._keep(points)
        return relative

    def agreement(self, points: Array, step: Array, covariance: Array) -> float:
        """Return the agreement that `add` would find, without changing anything."""
        guess = self._predicted(step, covariance)
        return match(self._surface, points, *guess).agreement if self._surface else 0.0

    def _predicted(self, step: Array, covariance: Array) -> tuple[Array, Array]:
        turn = yaw_matrix(self.pose[2])
        return compose(self.pose, step), self._covariance + turn @ covariance @ turn.T

    def _keep(self, points: Array) -> None:
        self._scans.append(move(self.pose, points))
        self._surface = Surface(persistent(list(self._scans)))
        self.anchor, self.is_anchor, self._first_agreement = self.pose, True, 0.0
        self._covariance = 1e-6 * np.eye(3)


def _is_far(motion: Array) -> bool:
    x, y, yaw = motion.tolist()
    return math.hypot(x, y) > _APART[0] or abs(yaw) > _APART[1]


def seen_from(pose: Array, found: Match) -> Match:
    """Express the same match in the frame of `pose`."""
    turn = yaw_matrix(-pose[2])
    return Match(
        between(pose, found.pose),
        between(pose, found.measured),
        turn @ found.information @ turn.T,
        found.agreement,
    )
