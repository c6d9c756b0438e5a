"""After a doubtful jump of the odometry, one filter per guess until the field decides."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from estimation_nodes.core import Array, Finding, wrap
from estimation_nodes.inputs import Guess, Jump, settled_jump
from estimation_nodes.slam._filter import SlamFilter

_MOST = 4
_RULED_OUT = 9.0  # nats behind the leader
_SURE = 3.0
_LESSON = 3.0
_PATIENCE = 25  # keyframes
_SAME = np.array([0.25, 0.25, 0.15])  # within which two guesses have come to one pose


@dataclass
class _Hypothesis:
    filter: SlamFilter
    score: float = 0.0
    guesses: tuple[tuple[Jump, Guess], ...] = ()


class Hypotheses:
    def __init__(self, slam: SlamFilter) -> None:
        self.findings: dict[str, Finding] = {}
        self._all = [_Hypothesis(slam)]
        self._opened = 0
        self._habit = 0.0  # nats for motion, from what this odometry's earlier jumps were

    @property
    def leader(self) -> SlamFilter:
        return self._all[0].filter

    @property
    def filters(self) -> list[SlamFilter]:
        return [each.filter for each in self._all]

    @property
    def is_open(self) -> bool:
        return len(self._all) > 1

    def replace(self, slam: SlamFilter) -> None:
        """The hypotheses must be settled."""
        self._all = [_Hypothesis(slam)]

    def add(self, frame: Array) -> None:
        for hypothesis in self._all:
            hypothesis.score += hypothesis.filter.add(frame)
        self._prune()

    def branch(self, jump: Jump, frames: Sequence[Array]) -> None:
        """Add the keyframe after a jump, as each of its guesses has it."""
        self._opened = len(self.leader.frames)
        parents, self._all = self._all, []
        for parent in parents:
            for guess, frame in zip(jump.guesses, frames, strict=True):
                slam = deepcopy(parent.filter)
                prior = guess.log_prior + self._habit * (guess.as_reported and not jump.is_reset)
                score = parent.score + prior + slam.add(frame)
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
            leader.filter.loosen_step(self._opened, np.diagonal(self.disagreement()))
        for jump, guess in leader.guesses:
            lesson = is_sure * (_LESSON if guess.as_reported else -_LESSON)
            self._habit = float(np.clip(self._habit + lesson, -_LESSON, _LESSON))
            if finding := settled_jump(jump, guess, is_sure):
                earlier = self.findings.setdefault(finding.code, finding)
                self.findings[finding.code] = max(finding, earlier, key=lambda each: each.verdict)
        self._all = [_Hypothesis(leader.filter)]

    def _gaps(self) -> Array:
        poses = np.array([each.filter.submaps.poses(-1) for each in self._all])
        gaps = poses - poses[0]
        gaps[:, 2] = wrap(gaps[:, 2])
        return gaps

    def _prune(self) -> None:
        if not self._all[0].guesses:
            return
        ranked = sorted(self._all, key=lambda each: -each.score)[:_MOST]
        self._all = [each for each in ranked if ranked[0].score - each.score < _RULED_OUT]
        if not self.is_open or len(self.leader.frames) > self._opened + _PATIENCE:
            self.settle()
