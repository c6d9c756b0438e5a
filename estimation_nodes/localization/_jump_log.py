"""Say which guess at a jump of the odometry the tracker has taken."""

import math
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, Finding, between, compose, wrap
from estimation_nodes.inputs import Guess, Jump, OdometrySample, settled_jump

_PATIENCE = 15  # updates in which the field decides; a wrong guess shows later, as being lost


@dataclass
class _Open:
    jump: Jump
    odometry: Array  # just after it
    outcomes: Array  # the pose there, by each guess
    taken: int = 0
    updates: int = 0


class JumpLog:
    def __init__(self) -> None:
        self._settled: dict[str, Finding] = {}
        self._open: _Open | None = None

    def findings(self) -> list[Finding]:
        found, latest = dict(self._settled), self._open
        if latest and (finding := settled_jump(latest.jump, latest.jump.guesses[latest.taken])):
            found[finding.code] = finding
        return list(found.values())

    def add(
        self, jump: Jump, guesses: list[Guess], before: Array | None, odom: OdometrySample
    ) -> None:
        """`before` is the tracker's pose, if the robot has been found."""
        self._settled = {finding.code: finding for finding in self.findings()}
        steps = np.array([guess.step for guess in guesses])
        self._open = _Open(jump, odom.pose, steps if before is None else compose(before, steps))
        self._open.updates = _PATIENCE * (before is None)

    def follow(self, pose: Array, odom: OdometrySample) -> None:
        if (latest := self._open) and latest.updates < _PATIENCE:
            gaps = compose(latest.outcomes, between(latest.odometry, odom.pose)) - pose
            gaps[:, 2] = wrap(gaps[:, 2])
            latest.taken = int(np.argmin([math.hypot(*gap) for gap in gaps]))
            latest.updates += 1
