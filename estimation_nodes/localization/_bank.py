"""A bank of extended Kalman filters, one for each place where the robot may be.

Unlike particles they are never resampled, so two places that fit alike both stay. Each also
estimates whether each sensor agrees with the map where it is, as a two-state Markov chain. A sensor
that does not is given no say, so a hypothesis rides out moved steel or furniture on the others.
"""

import math
from dataclasses import dataclass, fields

import numpy as np
from scipy.linalg import block_diag

from estimation_nodes.core import Array, perpendicular, rotate, wrap
from estimation_nodes.filters import student_weight
from estimation_nodes.inputs import Guess
from estimation_nodes.sensing import Hypotheses, Likelihood, Prior

# The drifts are of the heading by distance, time and turning, and of the distance. The sensors'
# calibrations follow them in the state.
POSE, DRIFTS = slice(0, 3), slice(3, 7)
_SWITCH = 0.005  # The chance that a sensor starts or stops agreeing, for each measurement.
_DRIFT_MEMORY = 100.0  # m over which the drifts may change by their prior's deviation
_BASIN = np.array([0.2, 0.2, 0.12])  # deviations within which one filter finds its way
_PER_BASIN = 8  # hypotheses


@dataclass
class Bank:
    states: Array
    covariances: Array
    scores: Array  # The log of each one's posterior weight, up to a constant.
    odds: Array  # Its log odds against the robot's being nowhere in the map.
    gains: Array  # For each sensor, the nats that it has contributed to those.
    validity: Array  # For each sensor, the chance that it agrees with the map here.
    is_followed: Array  # Whether it descends from the pose that was given or found.
    origins: Array  # The number of the proposal, or of the guess at a jump, that it stems from.

    @classmethod
    def at(cls, poses: Array, covariance: Array, prior: Prior, sensors: int) -> "Bank":
        """`prior` covers the rest of the state."""
        count = len(poses)
        return cls(
            np.hstack([poses, np.tile(prior.mean, (count, 1))]),
            np.tile(block_diag(covariance, np.diag(prior.deviation**2)), (count, 1, 1)),
            np.zeros(count),
            np.zeros(count),
            np.zeros((count, sensors)),
            np.full((count, sensors), 1 - _SWITCH),
            np.zeros(count, bool),
            np.zeros(count, int),
        )

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, chosen: Array) -> "Bank":
        return Bank(*(getattr(self, item.name)[chosen] for item in fields(self)))

    def __add__(self, other: "Bank") -> "Bank":
        pairs = ((getattr(self, item.name), getattr(other, item.name)) for item in fields(self))
        return Bank(*map(np.concatenate, pairs))

    def offsets(self, index: int) -> Array:
        """The poses, less that of one hypothesis."""
        offsets = self.states[:, POSE] - self.states[index, POSE]
        offsets[:, 2] = wrap(offsets[:, 2])
        return offsets

    def branched(self, guesses: list[Guess]) -> tuple["Bank", Array, Array]:
        """A copy of each hypothesis for each guess, with the step and variance that it takes."""
        which = np.tile(np.arange(len(guesses)), len(self))
        bank = self[np.repeat(np.arange(len(self)), len(guesses))]
        priors = np.array([guess.log_prior for guess in guesses])
        bank.scores += (priors - priors.max())[which]
        bank.origins = which
        steps, variances = np.array([(g.step, g.variance) for g in guesses]).swapaxes(0, 1)
        return bank, steps[which], variances[which]

    def split(self, most: int, rng: np.random.Generator) -> "Bank":
        """Replace hypotheses that are too wide to linearize by mixtures of narrower ones."""
        widths = np.sqrt(self.covariances.diagonal(0, 1, 2)[:, POSE]) / _BASIN
        basins = np.maximum(widths, 1).prod(1)
        counts = np.minimum(_PER_BASIN * (basins - 1), most / len(self)).astype(int) + 1
        parents = np.repeat(np.arange(len(self)), counts)
        bank = self[parents]
        # Each child is its parent after a made-up measurement of the pose.
        cross, noise = bank.covariances[:, POSE], np.diag(_BASIN**2)
        whitener = np.linalg.inv(np.linalg.cholesky(cross[..., POSE] + noise))
        gain = (counts[parents] > 1)[:, None, None] * whitener @ cross
        draws = rng.standard_normal((len(bank), 1, 3))
        firsts = np.cumsum(counts) - counts
        draws[firsts] = 0
        # The first child stays at its parent, and the others are shifted so that their mean does.
        means = np.add.reduceat(draws, firsts) / np.maximum(counts - 1, 1)[:, None, None]
        draws -= means[parents]
        draws[firsts] = 0
        bank.states += (draws @ gain)[:, 0]
        bank.covariances -= gain.swapaxes(1, 2) @ gain
        bank.scores -= np.log(counts[parents])
        return bank

    def predict(self, step: Array, variance: Array, duration: float, drifts: Array) -> None:
        """Follow one step, or a row for each hypothesis. `drifts` are their prior's deviations."""
        states, causes = self.states, np.array(step)
        causes[..., 1] = duration
        drift = (states[:, 3:6] * causes).sum(1)
        heading = states[:, 2] + drift / 2
        shift = rotate(heading, step[..., :2])
        moved = (1 + states[:, 6:7]) * shift
        slopes = np.tile(np.eye(3, DRIFTS.stop), (len(states), 1, 1))
        slopes[:, :2, 2], slopes[:, :2, 6], slopes[:, 2, 3:6] = perpendicular(moved), shift, causes
        states[:, :2] += moved
        states[:, 2] += step[..., 2] + drift
        for side in (self.covariances, self.covariances.swapaxes(1, 2)):
            side[:, POSE] = slopes @ side[:, : DRIFTS.stop]
        axes = rotate(heading[:, None], np.eye(3))
        self.covariances[:, POSE, POSE] += axes.swapaxes(1, 2) @ (variance[..., None] * axes)
        share = min(math.hypot(*step.ravel()[:2]) / _DRIFT_MEMORY, 1.0)
        self.covariances[:, DRIFTS, DRIFTS] += np.diag(share * drifts**2)

    def drift(self, part: slice, factors: Array, variances: Array) -> None:
        self.states[:, part] *= factors
        self.covariances[:, part] *= factors[:, None]
        self.covariances[:, :, part] *= factors
        self.covariances[:, part, part] += np.diag(variances)

    def hypotheses(self, part: slice) -> Hypotheses:
        """As the sensor with this part of the state sees them."""
        kept = np.r_[POSE, part]
        covariances = self.covariances.take(kept, 1).take(kept, 2)
        return Hypotheses(self.states[:, POSE], self.states[:, part], covariances)

    def update(self, sensor: int, part: slice, likelihood: Likelihood, is_new: bool) -> None:
        """Each follows its likelier case. Ground that was seen before adds no new evidence."""
        prior = _SWITCH + (1 - 2 * _SWITCH) * self.validity[:, sensor]
        agreeing = np.log(prior) + likelihood.log_ratio
        gain = np.logaddexp(agreeing, np.log1p(-prior))
        validity = self.validity[:, sensor] = np.exp(agreeing - gain)
        if is_new:
            self.scores += gain
            self.odds += gain
            self.gains[:, sensor] += gain

        kept, jacobian, residual = np.r_[POSE, part], likelihood.jacobian, likelihood.residual
        size = residual.shape[1]
        cross = jacobian @ self.covariances.take(kept, 1)
        precision = np.linalg.inv(cross.take(kept, 2) @ jacobian.swapaxes(1, 2) + np.eye(size))
        pull = residual[:, None] @ precision
        weight = (validity > 0.5) * student_weight((pull[:, 0] * residual).sum(1), size)
        cross = cross * np.sqrt(weight)[:, None, None]
        self.states -= np.sqrt(weight)[:, None] * (pull @ cross)[:, 0]
        covariances = self.covariances - cross.swapaxes(1, 2) @ precision @ cross
        self.covariances = (covariances + covariances.swapaxes(1, 2)) / 2

    def merged(self, most: int) -> "Bank":
        """Keep the best of those that have come together, and sort them, the followed first."""
        order = np.lexsort((-self.scores, ~self.is_followed))
        poses = self.states[order, POSE]
        bins = np.floor(np.column_stack([poses[:, :2], wrap(poses[:, 2])]) / _BASIN)
        # The factors are irrational, so no two bins coincide.
        keys = bins @ [1.0, np.pi * 1e3, np.e * 1e-3] + math.sqrt(0.1) * self.is_followed[order]
        return self[order[np.sort(np.unique(keys, return_index=True)[1])[:most]]]
