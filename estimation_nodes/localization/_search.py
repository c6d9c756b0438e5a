"""Search a whole floor for the recent sequence of readings, a bounded amount at a time."""

import math
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, compose, rotate, wrap
from estimation_nodes.inputs import Guess
from estimation_nodes.localization._candidates import DRIFTS, POSE, Candidates
from estimation_nodes.localization._measurement import Measurement
from estimation_nodes.localization._overview import Overview
from estimation_nodes.localization._particle_filter import Bias
from estimation_nodes.localization._sequence import Sequence, Stride
from estimation_nodes.localization._sweep import Matches, Sweep

_FLIPS = np.array([np.eye(3), np.diag([1.0, 1.0, -1.0])])
_LEAST_ODDS = 1e-3
_OTHER_MOUNT = -4.0  # log prior
_TILES_PER_UPDATE = 40
_SHORTEST, _LONGEST = 4, 9  # strides in a sweep's sequence, with one sensor
_PAUSE = 2, 8  # strides from one sweep to the next, at first and in a long search
_CONVINCED = 12.0  # nats
_LEAD = 10.0, 0.4  # over every other place: nats, and the share of its own gain
_FALLEN = 15.0  # nats below its peak at which a candidate is dropped
_MOST = 1_000


@dataclass(frozen=True)
class Fix:
    """Where the robot is, with the drifts of its odometry after the pose."""

    mean: Array
    covariance: Array
    bias: Bias
    axes: Array
    surplus: float  # nats beyond those that convince


class Search:
    """Sweeps propose candidates, and the readings since then judge them.

    One is taken when it is far likelier than that the robot is nowhere in the map, and than any
    other place. Its prior is shared with every pose that was tried, so a larger map asks for more.
    """

    def __init__(
        self,
        overview: Overview,
        axes: Array,
        are_proven: bool,
        bias: Bias,
        drifts: tuple[Array, Array],
        poses_per_update: int,
    ) -> None:
        self._overview, self._axes, self._are_proven = overview, axes, are_proven
        self._bias, self._drifts, self._effort = bias, drifts, poses_per_update
        self._sequence = Sequence(overview, np.diag(bias.variance.max(1)))
        self._candidates: Candidates | None = None
        self._sweep: Sweep | None = None
        self._mounts = axes[None]
        self._sweeps = self._swept_at = self._first = 0  # the last two count strides

    @property
    def poses(self) -> Array:
        """Of all candidates."""
        if not self._candidates:
            return np.empty((0, 3))
        return compose(self._candidates.states[:, POSE], self._sequence.rest)

    def move(self, guess: Guess, duration: float) -> None:
        self._sequence.move(guess, duration)

    def weigh(self, measured: Measurement) -> Fix | None:
        stride = self._sequence.add(measured, self._axes)
        if stride and self._candidates:
            self._candidates.follow(stride, self._overview)
            self._candidates = self._pruned(self._candidates)
        if self._overview.table.fill(_TILES_PER_UPDATE):
            self._sweep = self._sweep or self._next_sweep(measured.readings[0])
        if self._sweep and (matches := self._sweep.advance(self._effort)):
            self._sweep = None
            self._admit(matches)
        return self._fix() if stride and self._candidates else None

    def _next_sweep(self, reading: Array) -> Sweep | None:
        sequence = self._sequence
        # The more sensors, the more a stride tells.
        shortest, longest, first_pause = (
            math.ceil(strides / math.sqrt(len(self._bias.mean)))
            for strides in (_SHORTEST, _LONGEST, _PAUSE[0])
        )
        pause = min(first_pause + self._sweeps // 4, _PAUSE[1])
        recent: list[Stride] = []
        for stride in reversed(sequence.strides):
            # Odometry holds a sequence's shape only so far.
            length = sequence.strides[-1].along - stride.along
            if length > 1.3 * (longest - 1) * sequence.spacing or len(recent) == 2 * longest:
                break
            recent.insert(0, stride)
        is_long = recent[-1].along - recent[0].along >= (shortest - 1) * sequence.spacing
        if not is_long or len(recent) < shortest or sequence.count < self._swept_at + pause:
            return None
        self._sweeps, self._swept_at = self._sweeps + 1, sequence.count
        self._first = sequence.count - len(recent)
        if not self._are_proven:
            self._mounts = _likely_axes(self._axes, reading, self._overview, self._bias)
        odds = _OTHER_MOUNT * (self._mounts != self._axes).any((1, 2))
        return Sweep(self._overview, recent, self._mounts, odds, self._bias)

    def _admit(self, matches: Matches) -> None:
        since, overview = self._sequence.count - self._first, self._overview
        if not len(matches.poses) or since > len(self._sequence.strides):
            return
        # The more often it is tried, the better the best place fits by chance.
        log_priors = matches.log_priors - math.log(self._sweeps)
        place = matches.poses, np.diag(matches.variance), self._mounts[matches.mounts]
        fresh = Candidates.at(*place, log_priors, self._bias.as_prior, self._drifts, overview)
        first, *rest = list(self._sequence.strides)[-since:]
        fresh.begin(first, overview)
        for stride in rest:
            fresh.follow(stride, overview)
            if not (fresh := self._pruned(fresh)):
                return
        self._candidates = self._pruned(self._candidates + fresh if self._candidates else fresh)

    def _pruned(self, candidates: Candidates) -> Candidates:
        """The best first, and only one of those that have come together."""
        alive = np.flatnonzero(candidates.gains > candidates.peaks - _FALLEN)
        alive = alive[np.argsort(-candidates.evidence[alive])]
        poses, cell = candidates.states[alive, POSE], self._overview.cell
        bins = np.floor(np.column_stack([poses[:, :2] / cell, wrap(poses[:, 2]) / 0.3]))
        keys = bins @ [1.0, np.pi * 1e3, np.e * 1e-3]  # irrational, so no two bins coincide
        keys += candidates.axes[alive].reshape(-1, 9) @ np.sqrt(np.arange(2, 11) + 0.1)
        return candidates[alive[np.sort(np.unique(keys, return_index=True)[1])[:_MOST]]]

    def _fix(self) -> Fix | None:
        assert self._candidates
        found, evidence = self._candidates, self._candidates.evidence
        state, covariance = found.states[0], found.covariances[0]
        is_rival = found.differ_from(state[POSE], found.axes[0], 2 * self._sequence.spacing, 0.5)
        # Twins drift apart by the noise of their maps, the more the longer they are followed.
        lead = max(_LEAD[0], _LEAD[1] * found.gains[0])
        if (
            evidence[0] < _CONVINCED
            or found.gains[0] < found.peaks[0]
            or (evidence[is_rival] > evidence[0] - lead).any()
        ):
            return None
        kept, bias = slice(DRIFTS.stop), found.bias(0)
        surplus = float(evidence[0] - _CONVINCED)
        return Fix(state[kept], covariance[kept, kept], bias, found.axes[0], surplus)


def _likely_axes(axes: Array, reading: Array, overview: Overview, bias: Bias) -> Array:
    """`axes` under each quarter turn about the vertical, and with z as the map has it.

    A drive alone cannot show a half turn or the sign of z, and is slow to show a quarter turn.
    """
    gaps = (_FLIPS @ axes @ reading)[:, 2] - bias.mean[0, 2] - overview.mean[2]
    costs = gaps**2 / (2 * (bias.variance[0, 2] + overview.model.prior_variance[2]))
    likely = costs - costs.min() < -np.log(_LEAST_ODDS)
    likely[0] = True  # a bias may be far larger than expected
    turned = rotate(-np.pi / 2 * np.arange(4)[:, None], np.eye(3)).round()
    return np.asarray(turned[:, None] @ _FLIPS[likely] @ axes).reshape(-1, 3, 3)
