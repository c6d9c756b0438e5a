"""After a doubtful jump of the odometry, one filter per guess until the sensors decide."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from estimation_nodes.core import Array, Finding, wrap
from estimation_nodes.inputs import Guess, Jump, settled_jump
from estimation_nodes.slam.front_end._filter import SlamFilter

_MOST = 4
_RULED_OUT = 9.0  # nats behind the leader
_SURE = 3.0
_LONGEST = 25  # keyframes
_SAME = np.array([0.25, 0.25, 0.15])  # within which two guesses have come to one pose


@dataclass
class _Hypothesis:
    filter: SlamFilter
    score: float = 0.0
    guesses: tuple[tuple[Jump, Guess], ...] = ()


class JumpHypotheses:
    def __init__(self, slam: SlamFilter) -> None:
        self.findings: dict[str, Finding] = {}
        self._all = [_Hypothesis(slam)]
        self._opened = 0

    @property
    def leader(self) -> SlamFilter:
        return self._all[0].filter

    @property
    def is_open(self) -> bool:
        return len(self._all) > 1

    def add(self, frame: Array, observations: Mapping[str, Any]) -> None:
        for hypothesis in self._all:
            hypothesis.score += hypothesis.filter.add(frame, observations)
        self._prune()

    def branch(self, jump: Jump, frames: Sequence[Array], observations: Mapping[str, Any]) -> None:
        """Add the keyframe after a jump, as each of its guesses has it."""
        self._opened = len(self.leader.frames)
        parents, self._all = self._all, []
        for parent in parents:
            for guess, frame in zip(jump.guesses, frames, strict=True):
                slam = parent.filter.copy()
                score = parent.score + guess.log_prior + slam.add(frame, observations)
                self._all.append(_Hypothesis(slam, score, (*parent.guesses, (jump, guess))))
        self._prune()

    def disagreement(self) -> Array:
        """The covariance that the other guesses add to the leader's latest pose."""
        if not self.is_open:
            return np.zeros((3, 3))
        gaps = self._gaps()
        return np.asarray(gaps.T * softmax([each.score for each in self._all]) @ gaps)

    def settle(self) -> None:
        """Keep the leader. If a rival is still plausible, leave the path room to follow it."""
        leader = self._all[0]
        if not leader.guesses:
            return
        close = [leader.score - each.score < _SURE for each in self._all]
        is_sure = bool((np.abs(self._gaps()[close]) < _SAME).all())
        if not is_sure:
            blamed = slice(self._opened, self._opened + 1)
            leader.filter.inflate(np.diagonal(self.disagreement()), blamed)
        for jump, guess in leader.guesses:
            if finding := settled_jump(jump, guess, is_sure):
                earlier = self.findings.setdefault(finding.code, finding)
                self.findings[finding.code] = max(finding, earlier, key=lambda each: each.verdict)
        self._all = [_Hypothesis(leader.filter)]

    def _gaps(self) -> Array:
        poses = np.array([each.filter.poses(-1) for each in self._all])
        gaps = poses - poses[0]
        gaps[:, 2] = wrap(gaps[:, 2])
        return gaps

    def _prune(self) -> None:
        if not self._all[0].guesses:
            return
        ranked = sorted(self._all, key=lambda each: -each.score)[:_MOST]
        self._all = [each for each in ranked if ranked[0].score - each.score < _RULED_OUT]
        if not self.is_open or len(self.leader.frames) > self._opened + _LONGEST:
            self.settle()
